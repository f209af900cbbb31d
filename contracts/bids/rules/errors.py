"""The refusals of prices, each with its code in the API."""

from contracts.common.errors import Refusal


class NoSuchWeek(Refusal):
    code = "no_such_week"


class DeadlinePassed(Refusal):
    code = "deadline_passed"


class GateClosed(Refusal):
    code = "gate_closed"


class WrongProcedure(Refusal):
    """The prices may be given, but by another of registration, change and agreement."""

    code = "wrong_procedure"


class NotRegisteredInTime(Refusal):
    code = "not_registered_in_time"


class PricesFrozen(Refusal):
    code = "frozen_during_activation"


class AlreadyRequested(Refusal):
    code = "already_requested"


class NothingMissing(Refusal):
    code = "nothing_missing"
