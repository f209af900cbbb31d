"""Checks on single values, which pages, the API and uploaded files share."""

from datetime import date, datetime

from django.core.exceptions import ValidationError
from django.utils import timezone
from django.utils.translation import gettext as _

from contracts.terms.clock import DAY, FIRST_YEAR, LAST_YEAR, at

FIRST_DAY, LAST_DAY = date(FIRST_YEAR, 1, 1), date(LAST_YEAR + 1, 12, 31)


def validate_year(value: date) -> None:
    """A day or a moment in a year for which the calendar is known. Any other is a typing error."""
    if isinstance(value, datetime) and timezone.is_aware(value):
        within = at(FIRST_DAY) <= value < at(LAST_DAY + DAY)
    else:
        within = FIRST_DAY.year <= value.year <= LAST_DAY.year
    if not within:
        problem = _("%(first)s年から%(last)s年までの日付にしてください。")
        raise ValidationError(problem % {"first": FIRST_DAY.year, "last": LAST_DAY.year}, code="invalid")
