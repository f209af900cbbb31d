"""The one visibility rule: a person sees only contracts to which their own company is a party."""

from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar

from django.db import models
from django.db.models import Q
from django.shortcuts import get_object_or_404

if TYPE_CHECKING:
    from contracts.parties.models import User

M = TypeVar("M", bound="Visible")


class VisibleQuerySet(models.QuerySet[M]):
    def visible_to(self, user: "User") -> Self:
        return self.filter(self.model.visibility(user))


class Visible(models.Model):
    """A record that belongs to a contract, which `contract_path` leads to.

    A model that only one party may see narrows `visibility`.
    """

    contract_path: ClassVar[str] = "contract"

    objects: ClassVar[Any] = VisibleQuerySet.as_manager()

    class Meta:
        abstract = True

    @classmethod
    def visibility(cls, user: "User") -> Q:
        prefix = f"{cls.contract_path}__" if cls.contract_path else ""
        return Q(**{f"{prefix}{user.side}_id": user.company_id})


def get_visible(model: type[M], user: "User", **lookup: Any) -> M:
    """The record, or a 404 that does not tell another company's record from none."""
    return get_object_or_404(model.objects.visible_to(user), **lookup)
