import pytest
from django.core.management import call_command
from django.db.migrations.loader import MigrationLoader


@pytest.mark.django_db(transaction=True, databases=["default", "second"])
def test_migrating_another_database_adds_no_query_to_later_saves(user, django_assert_num_queries):
    call_command("migrate", database="second", verbosity=0)
    with django_assert_num_queries(2):
        user.save()


def test_version_0_2_0_can_still_write_every_table_in_a_rolling_deploy():
    """It knows only its own columns, so a later one must be optional."""
    released = MigrationLoader(None).project_state(("sveltekit_sso", "0002_one_login")).apps
    tables = list(released.get_app_config("sveltekit_sso").get_models())
    assert len(tables) == 8
    for model in tables:
        required = [
            field for field in model._meta.fields if not field.has_default() and not field.auto_created
        ]
        model.objects.create(**{field.name: 1 for field in required})
        assert len(model.objects.all()) == 1
