from dataclasses import dataclass


@dataclass(frozen=True)
class Evidence:
    """What a session shows about how its user logged in."""

    # Django takes the second factor as given, though perhaps at an earlier login or by a trusted browser.
    passed_second_factor: bool = False
    # The RFC 8176 names of what was really used for this login.
    methods: frozenset[str] = frozenset()

    def __or__(self, other: "Evidence") -> "Evidence":
        return Evidence(self.passed_second_factor or other.passed_second_factor, self.methods | other.methods)
