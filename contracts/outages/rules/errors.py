"""The refusals of the outage services. Each has its own code in the API."""

from contracts.common.errors import Refusal


class InvalidOutage(Refusal):
    code = "invalid_outage"


class DuplicateOutage(Refusal):
    code = "duplicate_outage"


class Unchanged(Refusal):
    code = "unchanged"


class WrongState(Refusal):
    code = "outage_state"


class HighLoad(Refusal):
    code = "high_load"


class NotDeclaredBeforehand(Refusal):
    code = "not_declared_beforehand"


class InvalidSubstitute(Refusal):
    code = "invalid_substitute"
