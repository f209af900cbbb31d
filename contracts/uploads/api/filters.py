"""The filters of the API's lists."""

from django_filters import CharFilter, ChoiceFilter, FilterSet

from contracts.common.filters import IntegerFilter
from contracts.uploads.selectors.importers import all_importers


class UploadFilter(FilterSet):
    contract = IntegerFilter()
    importer = ChoiceFilter(choices=[(key, key) for key in all_importers()])
    sha256 = CharFilter()
