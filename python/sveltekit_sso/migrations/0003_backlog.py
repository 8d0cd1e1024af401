from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("sveltekit_sso", "0002_one_login"),
    ]

    operations = [
        migrations.CreateModel(
            name="Backoff",
            fields=[
                ("app", models.CharField(max_length=64, primary_key=True, serialize=False)),
                ("failing_since", models.FloatField(null=True)),
                ("failed_at", models.FloatField(default=0)),
                ("warned_at", models.FloatField(default=0)),
                ("last_error", models.TextField(blank=True)),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Lease",
            fields=[
                ("name", models.CharField(max_length=80, primary_key=True, serialize=False)),
                ("holder", models.CharField(blank=True, max_length=32)),
                ("expires_at", models.FloatField(default=0)),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Sweep",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("group", models.CharField(blank=True, max_length=255)),
                ("tenant_schema", models.CharField(blank=True, max_length=63)),
                ("occurred_at", models.FloatField()),
                ("has_begun", models.BooleanField(default=False)),
                ("cursor", models.CharField(blank=True, max_length=255)),
                ("worked_at", models.FloatField(default=0)),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.RemoveIndex(
            model_name="event",
            name="sveltekit_sso_event_due",
        ),
        migrations.AddIndex(
            model_name="event",
            index=models.Index(
                fields=["app", "kind", "attempts", "-next_attempt_at"], name="sveltekit_sso_event_queue"
            ),
        ),
    ]
