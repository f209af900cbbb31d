"""The API's requests and answers. Which prices a unit may have is checked by the draft, as it is for the grid and files."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from django.utils.translation import gettext as _
from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from contracts.bids.forms.prices import ChangeForm, PriceApprovalForm, RequestForm
from contracts.bids.models import ChangeRequest, Receipt, Sheet
from contracts.bids.rules.prices import BANDED, HEAT, PriceEntry, Prices
from contracts.bids.selectors.registrations import WeekStatus
from contracts.common.api import VisibleField
from contracts.common.errors import Refusal
from contracts.common.forms import fields_of
from contracts.common.serializers import like
from contracts.registry.models import Contract, Unit
from contracts.terms.records import Band


class ExactField(serializers.DecimalField):
    """A decimal string, written as it was given."""

    def __init__(self, whole: int, places: int, **kwargs: Any) -> None:
        super().__init__(whole + places, places, **kwargs)

    def quantize(self, value: Decimal) -> Decimal:
        return value


class PriceBandSerializer(serializers.Serializer):
    lower = ExactField(
        15, 12, help_text="The band's lower edge: kW, or hours of downtime for V3. For V4, its threshold."
    )
    price = ExactField(15, 12, help_text="Yen per kWh, or per start for V3.")


class HeatCurveSerializer(serializers.Serializer):
    a = ExactField(15, 12)
    b = ExactField(15, 12)
    c = ExactField(15, 12)


class UnitPricesSerializer(serializers.Serializer):
    unit = like(fields_of(Unit, "code")["code"], help_text="The unit's 設備ID.")
    day = serializers.DateField(
        required=False, allow_null=True, help_text="Where an amendment divides the week: any day of the part meant."
    )
    v1 = PriceBandSerializer(many=True)
    v2 = PriceBandSerializer(many=True, required=False)
    v3 = PriceBandSerializer(many=True, required=False)
    v4 = PriceBandSerializer(required=False, allow_null=True)
    heat_curve = HeatCurveSerializer(required=False, allow_null=True)


def plain_prices(unit: str, prices: Prices) -> dict[str, Any]:
    curve = dict(zip(HEAT, prices.heat, strict=True)) if prices.heat else None
    return {"unit": unit, **{kind: prices.bands(kind) for kind in BANDED}, "v4": prices.v4, "heat_curve": curve}


def entries_of(data: Mapping[str, Any]) -> list[PriceEntry]:
    units = dict(data["contract"].units.values_list("code", "pk"))
    entries = []
    for given in data["units"]:
        if given["unit"] not in units:
            raise Refusal(_("設備「%(unit)s」はこの契約にありません。") % {"unit": given["unit"]}, field="units")
        v1, v2, v3 = (
            tuple(sorted((Band(**band) for band in given.get(kind, ())), key=lambda band: band.lower))
            for kind in BANDED
        )
        heat = tuple(curve[name] for name in HEAT) if (curve := given.get("heat_curve")) else ()
        prices = Prices(v1, v2, v3, Band(**given["v4"]) if given.get("v4") else None, heat)
        entries.append(PriceEntry(units[given["unit"]], prices, given.get("day")))
    return entries


class InitialPricesSerializer(serializers.Serializer):
    contract = VisibleField(Contract)
    units = UnitPricesSerializer(many=True, allow_empty=False)
    seen = serializers.IntegerField(
        required=False,
        min_value=0,
        help_text="The `serial` of the last receipt you know of. If a later one priced these units, the answer is `stale`.",
    )


class WeekPricesSerializer(InitialPricesSerializer):
    week = serializers.DateField(help_text="The Saturday on which the week starts.")


class PriceChangeSerializer(WeekPricesSerializer):
    start = like(ChangeForm, "start", help_text="By default, the first slot whose gate is open.")
    end = like(ChangeForm, "end", help_text="Not included. By default, the end of the week.")


class PriceProposalSerializer(WeekPricesSerializer):
    reason = like(RequestForm, "reason")


class MissingUnitPricesSerializer(UnitPricesSerializer):
    v1 = PriceBandSerializer(many=True, required=False)


class MissingPricesSerializer(PriceProposalSerializer):
    units = MissingUnitPricesSerializer(many=True, allow_empty=False)


class PriceAnswerSerializer(serializers.Serializer):
    answer = like(PriceApprovalForm, "answer", help_text="A rejection needs one.")


class PriceReceiptSerializer(serializers.ModelSerializer):
    kind = serializers.CharField(help_text=", ".join(Receipt.Kind.values))

    class Meta:
        model = Receipt
        fields = ["id", "contract", "serial", "number", "kind", "week", "due_at", "received_at", "unit_count"]


class PriceSheetSerializer(serializers.ModelSerializer):
    receipt_number = serializers.CharField(source="receipt.number")
    initial = serializers.BooleanField()
    prices = serializers.SerializerMethodField()

    class Meta:
        model = Sheet
        fields = ["id", "unit", "receipt", "receipt_number", "initial", "start", "end", "prices"]

    @extend_schema_field(UnitPricesSerializer)
    def get_prices(self, sheet: Sheet) -> Any:
        return UnitPricesSerializer(plain_prices(sheet.unit.code, sheet.prices) | {"day": None}).data


class PriceRequestSerializer(serializers.ModelSerializer):
    status = serializers.CharField(help_text=", ".join(ChangeRequest.Status.values))
    units = serializers.SerializerMethodField()

    class Meta:
        model = ChangeRequest
        fields = [
            *("id", "contract", "number", "week", "status", "reason", "requested_at"),
            *("decided_at", "answer", "receipt", "units", "fills_gaps", "last_week"),
        ]

    @extend_schema_field(UnitPricesSerializer(many=True))
    def get_units(self, request: ChangeRequest) -> Any:
        codes = {unit.pk: unit.code for unit in request.contract.units.all()}
        asked = [plain_prices(codes[entry.unit_id], entry.prices) | {"day": entry.day} for entry in request.entries]
        return UnitPricesSerializer(asked, many=True).data


class PricesAcceptedSerializer(serializers.Serializer):
    receipt = PriceReceiptSerializer(allow_null=True)
    request = PriceRequestSerializer(allow_null=True, help_text="What awaits the TSO's approval, if anything does.")
    warnings = serializers.ListField(
        child=serializers.CharField(), help_text="Likely typing errors. They stop nothing."
    )


class DeadlineQuerySerializer(serializers.Serializer):
    contract = serializers.IntegerField(required=False, min_value=1, max_value=2**63 - 1)
    since = serializers.DateField(required=False, help_text="By default, today.")
    weeks = serializers.IntegerField(required=False, min_value=1, max_value=54, help_text="By default, 4.")


class PriceDeadlineSerializer(serializers.Serializer):
    contract = serializers.IntegerField(source="contract.pk")
    week = serializers.DateField()
    due_at = serializers.DateTimeField()
    is_open = serializers.BooleanField()
    registered = serializers.IntegerField(help_text="How many units are registered.")
    missing = serializers.SerializerMethodField(help_text="The 設備ID of those that are not.")

    def get_missing(self, standing: WeekStatus) -> list[str]:
        return sorted(standing.missing)


class InForceQuerySerializer(serializers.Serializer):
    contract = VisibleField(Contract)
    at = serializers.DateTimeField(required=False, help_text="By default, now.")


class PriceInForceSerializer(serializers.Serializer):
    unit = serializers.CharField()
    sheet = PriceSheetSerializer(allow_null=True)
    reason = serializers.CharField()
