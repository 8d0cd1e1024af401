from django.contrib import admin
from django.contrib.auth.admin import UserAdmin
from django.contrib.auth.models import User

from sveltekit_sso.admin import sign_out_selected

from .models import Note, Product

admin.site.unregister(User)
admin.site.register(User, UserAdmin, actions=[sign_out_selected])
admin.site.register(Note, list_display=["text", "owner"], list_select_related=["owner"])
admin.site.register(Product, list_display=["name", "price"])
