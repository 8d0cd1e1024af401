from typing import Any

from django.db import migrations, models


def add_products(apps: Any, schema_editor: Any) -> None:
    products = apps.get_model("example", "Product").objects.using(schema_editor.connection.alias)
    for name, price in (("Notebook", "4.50"), ("Fountain pen", "24.00"), ("Blue ink", "6.20")):
        products.create(name=name, price=price)


class Migration(migrations.Migration):
    dependencies = [("example", "0001_initial")]

    operations = [
        migrations.CreateModel(
            name="Product",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(max_length=100)),
                ("price", models.DecimalField(decimal_places=2, max_digits=8)),
            ],
        ),
        migrations.RunPython(add_products, migrations.RunPython.noop),
    ]
