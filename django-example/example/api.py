"""Plain Django REST framework views. Nothing here knows that the SvelteKit app calls them."""

from django.contrib import messages
from django.db.models import QuerySet
from rest_framework import generics, serializers
from rest_framework.authentication import SessionAuthentication
from rest_framework.permissions import IsAuthenticated
from rest_framework.renderers import JSONRenderer
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from .models import Note, Product


class NoteSerializer(serializers.ModelSerializer):
    class Meta:
        model = Note
        fields = ["id", "text"]


class Notes(generics.ListCreateAPIView):
    authentication_classes = [SessionAuthentication]
    permission_classes = [IsAuthenticated]
    renderer_classes = [JSONRenderer]
    serializer_class = NoteSerializer

    def get_queryset(self) -> QuerySet[Note]:
        return Note.objects.filter(owner=self.request.user).order_by("id")

    def perform_create(self, serializer: NoteSerializer) -> None:
        serializer.save(owner=self.request.user)
        messages.success(self.request, "Note added.")


class ProductSerializer(serializers.ModelSerializer):
    class Meta:
        model = Product
        fields = ["id", "name", "price"]


class Products(generics.ListAPIView):
    authentication_classes = [SessionAuthentication]
    renderer_classes = [JSONRenderer]
    serializer_class = ProductSerializer
    queryset = Product.objects.order_by("id")


class BasketItemSerializer(serializers.Serializer):
    product = serializers.PrimaryKeyRelatedField(queryset=Product.objects.all())


class Basket(APIView):
    """Open to everyone. The basket is in the session, so it needs no account."""

    authentication_classes = [SessionAuthentication]
    renderer_classes = [JSONRenderer]

    def get(self, request: Request) -> Response:
        return Response(contents(request.session.get("basket", {})))

    def post(self, request: Request) -> Response:
        item = BasketItemSerializer(data=request.data)
        item.is_valid(raise_exception=True)
        basket = request.session.get("basket", {})
        key = str(item.validated_data["product"].pk)
        request.session["basket"] = {**basket, key: basket.get(key, 0) + 1}
        return Response(contents(request.session["basket"]), status=201)

    def delete(self, request: Request) -> Response:
        request.session.pop("basket", None)
        return Response(contents({}))


def contents(basket: dict[str, int]) -> dict[str, object]:
    products = Product.objects.filter(pk__in=basket).order_by("id")
    return {
        "items": [{"id": each.pk, "name": each.name, "quantity": basket[str(each.pk)]} for each in products]
    }
