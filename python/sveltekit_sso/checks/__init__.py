"""System checks. Their ids are stable."""

from typing import Any

from django.core import checks

from .packages import check_packages
from .project import check_project, check_urls
from .setting import check_setting


@checks.register("sveltekit_sso")
def check(**kwargs: Any) -> list[checks.CheckMessage]:
    return [*check_setting(), *check_urls(), *check_project(), *check_packages()]
