"""The filters of the list pages."""

from django.utils.translation import gettext_lazy as _
from django_filters import ChoiceFilter, FilterSet

from contracts.common.filters import ContractFilter
from contracts.uploads.models import Upload
from contracts.uploads.selectors.importers import all_importers


class HistoryFilter(FilterSet):
    contract = ContractFilter()
    importer = ChoiceFilter(
        label=_("取込の種類"),
        choices=lambda: [(key, kind.title) for key, kind in all_importers().items()],
        empty_label=_("すべて"),
    )
    status = ChoiceFilter(label=_("状態"), choices=Upload.Status.choices, empty_label=_("すべて"))
