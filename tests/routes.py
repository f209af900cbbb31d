"""Every route of the portal, and who may use it. A route that is not here fails tests/portal/test_routes.py.

"@name" is a record of tests/scene.py. A person who may not see it gets a 404 whatever their role; of those who may,
the roles given here get through and the rest get a 403.
"""

import re
from dataclasses import dataclass, field

from django.urls import reverse

OPERATOR, CLERK = {"provider operator"}, {"tso clerk"}
PROVIDER_FINANCE, TSO_FINANCE = {"provider finance"}, {"tso finance"}
FINANCE = PROVIDER_FINANCE | TSO_FINANCE
ADMINISTRATOR = {"provider administrator", "tso administrator"}
HANDLERS = OPERATOR | CLERK
PROVIDER_STAFF, TSO_STAFF = OPERATOR | PROVIDER_FINANCE, CLERK | TSO_FINANCE
STAFF = PROVIDER_STAFF | TSO_STAFF
TSO_MANAGERS = CLERK | {"tso administrator"}
TSO = TSO_STAFF | TSO_MANAGERS | {"tso viewer"}
EVERYONE = STAFF | ADMINISTRATOR | TSO | {"provider viewer"}
PUBLIC = EVERYONE | {"stranger"}


@dataclass(frozen=True)
class Route:
    methods: tuple
    name: str
    args: str
    roles: set
    data: dict = field(default_factory=dict)  # the query of a GET, the body of anything else
    answers: tuple = ()  # statuses, other than the usual, that those who get through may be given

    def url(self, scene):
        return reverse(self.name, args=[scene.resolve(arg) for arg in self.args.split()])

    def is_open_to(self, scene, key, *more_roles):
        person = scene.people[key]
        held = {f"{person.side} {role}" for role in (*person.roles, *more_roles)}
        return held & self.roles and all(key in scene.audiences[name] for name in re.findall(r"@(\w+)", repr(self)))

    def __str__(self):
        return f"{self.name} {self.args}".strip()


def each(methods, names, args="", roles=EVERYONE, answers=(), **data):
    """`names` is "app:one two three"."""
    app, colon, rest = names.rpartition(":")
    return [Route(methods, app + colon + name, args, roles, data, answers) for name in rest.split()]


def get(*args, **kwargs):
    return each(("GET",), *args, **kwargs)


def post(*args, **kwargs):
    return each(("POST",), *args, **kwargs)


def form(*args, **kwargs):
    return each(("GET", "POST"), *args, **kwargs)


def put(*args, **kwargs):
    return each(("PUT",), *args, **kwargs)


def upload(contract, importers, roles):
    return [
        route
        for key in importers.split()
        for route in form("uploads:new", f"{contract} {key}", roles)
        + get("uploads:template", f"{contract} {key}", roles)
    ]


THREADS = {
    "registry.contract": "@contract",
    "registry.changerequest": "@change",
    "registry.demand": "@demand",
    "bids.changerequest": "@price_request",
    "outages.outage": "@outage",
    "dispatch.activation": "@activation",
    "dispatch.report": "@report",
    "statements.settlement": "@settlement",
    "statements.objection": "@objection",
    "payments.payment": "@payment",
}

PAGES = [
    *get("home own-guide"),
    *get("search", q="発電"),
    *get("guide", "viewer"),
    *post("set-language", "", PUBLIC, language="ja"),
    # Signing in, and a person's own password and second factor
    *form("account_login account_logout account_signup account_reset_password", "", PUBLIC),
    *form("account_confirm_login_code mfa_authenticate", "", PUBLIC),
    *get("account_inactive account_email_verification_sent", "", PUBLIC),
    *get("account_reset_password_done account_reset_password_from_key_done", "", PUBLIC),
    *form("account_reset_password_from_key", "1 wrong", PUBLIC),
    *form("account_confirm_email", "wrong", PUBLIC, (404,)),
    *form("account_email account_change_password account_set_password account_reauthenticate"),
    *form("account_request_reauthentication_code account_confirm_reauthentication_code"),
    *get("mfa_index"),
    *form("mfa_reauthenticate mfa_activate_totp mfa_generate_recovery_codes"),
    *form("mfa_deactivate_totp", answers=(404,)),
    *get("mfa_view_recovery_codes mfa_download_recovery_codes", answers=(404,)),
    # These are opened by a secret in the address, and by nothing else
    *form("parties:join", "1 wrong", PUBLIC, (404,)),
    *form("parties:setup", "wrong", PUBLIC, (404,)),
    *get("activity:feed", "wrong", PUBLIC, (404,)),
    # Companies and people
    *form("parties:own new-token"),
    *post("parties:feed"),
    *get("parties:tokens people company"),
    *form("parties:revoke-token", "@token"),
    *form("parties:invite edit-company", "", ADMINISTRATOR),
    *form("parties:person", "@person", ADMINISTRATOR),
    *form("parties:invite-provider", "@newcomer", TSO_MANAGERS),
    *form("parties:invite-provider", "@provider", set()),
    *form("parties:tax-rate", "", ADMINISTRATOR | FINANCE),
    *get("parties:calendar", "", TSO),
    *form("parties:calendar-day", "", TSO_MANAGERS),
    # The log, notices and threads
    *get("activity:log notices"),
    *get("activity:entry", "@entry"),
    *get("activity:entry", "@trial_entry"),
    *get("activity:notice", "@notice"),
    *post("activity:read-all"),
    *(route for kind, record in THREADS.items() for route in form("activity:comment", f"{kind} {record}", STAFF)),
    *get("activity:attachment", "@attachment"),
    # Contracts
    *get("registry:contracts requests"),
    *get("registry:providers", "", TSO),
    *get("registry:provider", "@provider", TSO),
    *get("registry:provider", "@rival", TSO),
    *form("registry:new-provider", "", CLERK),
    *form("registry:edit-provider provider-tax-rate", "@newcomer", TSO_MANAGERS),
    *form("registry:edit-provider provider-tax-rate", "@provider", set()),
    *get("registry:choose-form", "", CLERK),
    *form("registry:new", "chugoku-i-frequency", CLERK),
    *get("registry:contract appendix appendix-xlsx appendix-pdf", "@contract"),
    *get("registry:contract", "@other_tsos_contract"),
    *form("registry:edit sign discard new-unit", "@draft", CLERK),
    *form("registry:attach copy close reopen", "@past_winter", CLERK),
    *form("registry:edit new-unit agree-end succession serve-demand terminate", "@availability", HANDLERS),
    *form("registry:stop-renewal resume-renewal", "@rivals_contract", HANDLERS),
    *get("registry:unit", "@unit"),
    *form("registry:edit-unit", "@unit", HANDLERS),
    *form("registry:edit-unit remove-unit", "@draft_unit", CLERK),
    *get("registry:request", "@change"),
    *form("registry:approve reject", "@change", CLERK),
    *form("registry:withdraw", "@change", OPERATOR),
    *get("registry:demand", "@demand"),
    *form("registry:resolve-demand", "@demand", CLERK),
    # Jobs
    *get("jobs:list"),
    *get("jobs:job", "@page_job"),
    # Files
    *get("uploads:history"),
    *get("uploads:upload original", "@upload"),
    *get("uploads:upload original", "@tsos_upload"),
    *post("uploads:upload", "@upload", OPERATOR, do="discard"),
    *form("uploads:new-own", "holidays", TSO_MANAGERS),
    *get("uploads:template-own", "holidays", TSO_MANAGERS),
    *upload("@draft", "units", CLERK),
    *upload("@contract", "units-amendment units-correction", HANDLERS),
    *upload("@contract", "prices price-changes initial-prices missing-prices outage-reports", OPERATOR),
    *upload("@contract", "outages starts overpower series", CLERK),
    *upload("@contract", "own-series", PROVIDER_STAFF),
    *upload("@winter", "activations jepx", CLERK),
    *upload("@winter", "trades", OPERATOR),
    # Prices
    *get("bids:index receipts requests"),
    *form("bids:register", "", OPERATOR),
    *get("bids:contract export-all week export repairs", "@contract", week="2026-12-26"),
    *form("bids:initial change supply", "@contract", OPERATOR),
    *form("bids:restore", "@contract", CLERK),
    *get("bids:timeline", "@unit"),
    *get("bids:receipt", "@receipt"),
    *get("bids:request", "@price_request"),
    *form("bids:approve reject", "@price_request", CLERK),
    *form("bids:withdraw", "@price_request", OPERATOR),
    # Outages
    *get("outages:index year"),
    *get("outages:contract export capacity", "@contract"),
    *form("outages:call", "", CLERK),
    *form("outages:settle-round", "@round", CLERK),
    *form("outages:plan", "@availability", OPERATOR),
    *form("outages:submit-year", "@contract 2026", OPERATOR),
    *form("outages:draft discard-draft", "@outage_draft", OPERATOR),
    *form("outages:report", "@availability", HANDLERS),
    *get("outages:outage", "@outage"),
    *form("outages:propose cancel", "@outage", HANDLERS),
    *form("outages:correct recovery ask-relief", "@trip", HANDLERS),
    *form("outages:confirm-ends", "@availability", HANDLERS),
    *form("outages:amend explain-output", "@trip", CLERK),
    *form("outages:end-relief", "@relief", CLERK),
    *form("outages:actuals", "@past_outage", OPERATOR),
    *form("outages:approve reject", "@proposal", CLERK),  # the provider made it, and nobody decides their own
    *form("outages:withdraw", "@proposal", OPERATOR),
    *form("outages:accept-relief reject-relief", "@relief", CLERK),
    *form("outages:revoke-relief", "@relief", OPERATOR),
    # Starts, activations and trades
    *get("dispatch:index"),
    *get("dispatch:contract starts overpower", "@contract"),
    *form("dispatch:record-start record-overpower-run", "@contract", CLERK),
    *get("dispatch:start", "@start"),
    *form("dispatch:correct-start remove-start", "@start", CLERK),
    *get("dispatch:overpower-run", "@overpower"),
    *form("dispatch:correct-overpower-run remove-overpower-run", "@overpower", CLERK),
    *get("dispatch:activations trades reports", "@winter"),
    *form("dispatch:issue record-activation", "@winter", CLERK),
    *get("dispatch:activation", "@activation"),
    *form("dispatch:acknowledge confirm-decision decline", "@activation", OPERATOR),
    *form("dispatch:stop relieve correct-activation void", "@activation", CLERK),
    *form("dispatch:choose-day", "@winter", OPERATOR),
    *form("dispatch:trade-day", "@winter 2026-12-10", OPERATOR),
    *form("dispatch:submit-report", "@past_winter delivery 2026-09", OPERATOR),
    *get("dispatch:report", "@report"),
    *form("dispatch:receive-report", "@report", CLERK),
    # Meter values
    *get("metering:index"),
    *get("metering:contract missing differences", "@contract"),
    *get("metering:market", "@winter"),
    *get("metering:day", "@unit 2026-11-10"),
    *form("metering:revise", "@unit 2026-11-10 actual", PROVIDER_STAFF | CLERK),
    *form("metering:revise", "@unit 2026-11-10 plan", CLERK),
    *form("metering:submit", "@winter 2026-11", CLERK),
    # Statements
    *get("doubts:index"),
    *get("doubts:leave", "unit @unit"),
    *post("doubts:leave", "unit @unit", CLERK),
    *get("statements:board documents"),
    *form("statements:bulk-calculate bulk-issue", "2026-11", TSO_STAFF),
    *get("statements:job", "@job"),
    *form("statements:retry", "@job", TSO_STAFF),
    *get("statements:contract", "@contract"),
    *get("statements:period compare", "@contract 2026-10"),
    *get("statements:period", "@availability 2026-11"),
    *form("statements:calculate", "@availability 2026-11", STAFF),
    *form("statements:add-amount", "@contract 2026-11", TSO_STAFF),
    *form("statements:agree", "@availability 2026-11", PROVIDER_STAFF),
    *form("statements:cancel-amount", "@amount", TSO_STAFF),
    *get("statements:run bundle", "@run"),
    *get("statements:run bundle", "@trial"),
    *get("statements:run bundle", "@unissued_run"),
    *get("statements:preview", "@trial purchase_statement"),
    *form("statements:check issue consult notify-quantities", "@unissued_run", TSO_STAFF),
    *form("statements:check issue consult notify-quantities", "@trial", set()),
    *get("statements:document pdf", "@document"),
    *form("statements:object", "@document", PROVIDER_STAFF),
    *get("statements:objection", "@objection"),
    *form("statements:answer", "@objection", TSO_STAFF),
    *form("statements:withdraw", "@objection", PROVIDER_STAFF),
    *form("statements:review-withdrawal", "@objection", STAFF),
    *get("statements:consultation", "@consultation"),
    *form("statements:reply", "@consultation", PROVIDER_STAFF),
    *get("explanation:charge", "@run up_energy"),
    *get("explanation:document", "@trial purchase_statement"),
    *get("explanation:workbook", "@trial"),
    *get("explanation:baseline", "@winter"),
    # Payments
    *get("payments:index balances accounts bank_files journal"),
    *get("payments:contract", "@availability"),
    *form("payments:settle_carried", "@availability", TSO_FINANCE),
    *form("payments:recalculate loaded_amounts", "@availability", FINANCE | CLERK),
    *get("payments:payment", "@payment"),
    *form("payments:invoice interest waive", "@payment", PROVIDER_FINANCE),
    *form("payments:receipt pay", "@payment", FINANCE),
    *form("payments:offset", "@payment", TSO_FINANCE),
    *form("payments:reverse", "@transfer", FINANCE),
    *form("payments:request_account", "", FINANCE | ADMINISTRATOR),
    *form("payments:approve_account reject_account", "@own_account", FINANCE | ADMINISTRATOR),
    *form("payments:new_bank_file chart", "", FINANCE),
    *get("payments:bank_file", "@bank_file"),
    *get("payments:download_bank_file", "@bank_file", FINANCE),
    *form("payments:bank_file_paid", "@bank_file", FINANCE),
    # The API's description holds no data
    *get("api-schema api-docs", "", PUBLIC),
]

WHY = {"reason": "確認のため"}
AHEAD = {"start": "2027-03-08T00:00+09:00", "end": "2027-03-09T00:00+09:00"}
PAST = {"start": "2026-12-01T13:00+09:00", "end": "2026-12-01T16:00+09:00"}
START = {"unit": "@unit", "planned": False, "started_at": PAST["end"], "stopped_at": PAST["start"]}
PRICES = [{"unit": "L1", "v1": [{"lower": "0", "price": "15.20"}], "v2": [{"lower": "0", "price": "14.40"}]}]
LOAD_PRICES = [{"unit": "L1", "v1": [{"lower": "0", "price": "35.20"}]}]
FILE = {
    "importer": "starts",
    "contract": "@contract",
    "file": "設備ID,区分,起動日時,停止日時\nG1,実績,2026/12/2 6:00,2026/12/1 6:00\n",
}
TRADE = {"slot": 33, "market": "spot", "bid_kwh": "100", "bid_price": "35.2", "cleared_kwh": "100", "price": "40"}
TODAY = "2026-12-15"

API = [
    *get("api:api-root contract-list unit-list change-request-list upload-list"),
    *get("api:contract-detail", "@contract"),
    *get("api:unit-detail", "@unit"),
    *get("api:change-request-detail", "@change"),
    *post(
        "api:change-request-list", "", HANDLERS, contract="@contract", effective_on="2027-03-01",
        units=[{"code": "G1", "values": {"voltage_kv": "220"}}], **WHY,
    ),
    *post("api:change-request-approve change-request-reject", "@change", CLERK, answer="回答"),
    *post("api:change-request-withdraw", "@change", OPERATOR),
    *get("api:upload-detail", "@upload"),
    *post("api:upload-list upload-preview", "", CLERK, **FILE),
    # Prices
    *get("api:price-list price-deadlines price-receipt-list price-request-list"),
    *get("api:price-in-force", contract="@contract"),
    *get("api:price-detail", "@sheet"),
    *get("api:price-receipt-detail", "@receipt"),
    *get("api:price-request-detail", "@price_request"),
    *post("api:price-weeks price-initial-prices", "", OPERATOR, contract="@contract", week="2026-12-26", units=PRICES),
    *post("api:price-changes", "", OPERATOR, contract="@contract", week="2026-12-12", units=PRICES),
    *post("api:price-request-list price-request-missing", "", OPERATOR, contract="@winter", week="2026-12-12", units=LOAD_PRICES, **WHY),
    *post("api:price-request-approve price-request-reject", "@price_request", CLERK, answer="回答"),
    *post("api:price-request-withdraw", "@price_request", OPERATOR),
    # Outages
    *get("api:outage-list outage-proposal-list outage-relief-list outage-draft-list outage-round-list"),
    *get("api:outage-detail", "@outage"),
    *get("api:outage-proposal-detail outage-proposal-assessment", "@proposal"),
    *get("api:outage-relief-detail", "@relief"),
    *get("api:outage-draft-detail", "@outage_draft"),
    *get("api:outage-round-detail", "@round"),
    *post("api:outage-list outage-draft-list", "", OPERATOR, unit="@unit", **AHEAD, **WHY),
    *post("api:outage-check", unit="@unit", **AHEAD),  # it saves nothing
    *post("api:outage-forced", "", HANDLERS, unit="@unit", **PAST, **WHY),
    *post("api:outage-actuals", "@past_outage", OPERATOR, start="2026-09-16T09:00+09:00", end="2026-09-24T09:00+09:00"),
    *post("api:outage-cancel outage-propose", "@outage", HANDLERS, **AHEAD, **WHY),
    *post("api:outage-correct outage-recovery", "@trip", HANDLERS, planned=False, **PAST, **WHY),
    *post("api:outage-relief", "@trip", HANDLERS, kind="force_majeure", start="2026-09-11T00:00+09:00", **WHY),
    *post("api:outage-proposal-approve outage-proposal-reject", "@proposal", CLERK, **WHY),
    *post("api:outage-proposal-withdraw", "@proposal", OPERATOR),
    *post("api:outage-relief-accept outage-relief-reject", "@relief", CLERK, **WHY),
    *post("api:outage-amend outage-output", "@trip", CLERK, **WHY),
    *post("api:outage-relief-end", "@relief", CLERK, end="2026-09-12T00:00+09:00", **WHY),
    *post("api:outage-relief-revoke", "@relief", OPERATOR, **WHY),
    *post("api:outage-draft-submit", "@outage_draft", OPERATOR),
    *each(("DELETE",), "api:outage-draft-detail", "@outage_draft", OPERATOR),
    *post("api:outage-round-list", "", CLERK, contract="@availability", fiscal_year=2026, due_on="2027-01-15"),
    *post("api:outage-round-submit", "@round", OPERATOR),
    *post("api:outage-round-settle", "@round", CLERK),
    # Starts, activations and trades
    *get("api:start-list overpower-list activation-list trade-list"),
    *get("api:start-detail", "@start"),
    *post("api:start-list", "", CLERK, **START),
    *put("api:start-detail", "@start", CLERK, **START),
    *post("api:start-remove", "@start", CLERK, **WHY),
    *get("api:overpower-detail", "@overpower"),
    *post("api:overpower-list", "", CLERK, unit="@unit", **PAST),
    *put("api:overpower-detail", "@overpower", CLERK, unit="@unit", **PAST),
    *post("api:overpower-remove", "@overpower", CLERK, **WHY),
    *get("api:activation-detail", "@activation"),
    *get("api:activation-usage", contract="@winter"),
    *post(
        "api:activation-list", "", CLERK, contract="@winter", kind="dispatch",
        start="2027-01-12T13:00+09:00", end="2027-01-12T16:00+09:00",
    ),
    *post("api:activation-record", "", CLERK, contract="@winter", kind="dispatch", **PAST),
    *put("api:activation-detail", "@past_activation", CLERK, kind="dispatch", **PAST),
    *post("api:activation-acknowledge activation-confirm-decision activation-decline", "@activation", OPERATOR, **WHY),
    *post("api:activation-stop", "@activation", CLERK, stopped_from="2026-12-17T17:00+09:00"),
    *post("api:activation-relieve activation-void", "@past_activation", CLERK, excused_kw="10", exemption="", **WHY),
    *get("api:trade-detail", "@trade"),
    *post("api:trade-list", "", OPERATOR, contract="@winter", day="2026-12-01", trades=[TRADE]),
    # Meter values
    *get("api:series-list market-price-list"),
    *get("api:series-missing", contract="@contract", month="2026-12"),
    *post(
        "api:series-list", "", PROVIDER_STAFF | CLERK, contract="@contract", kind="actual",
        days=[{"unit": "G1", "day": "2026-12-01", "kwh": ["1000.5"] * 48}], **WHY,
    ),
    # Statements
    *get("api:run-list statement-list objection-list consultation-list agreed-amount-list doubt-list"),
    *get("api:run-detail run-bundle", "@run"),
    *get("api:run-detail run-bundle", "@trial"),
    *get("api:run-detail run-bundle", "@unissued_run"),
    *post("api:run-list", "", STAFF, contract="@availability", period="2026-11"),
    *post("api:run-issue", "@unissued_run", TSO_STAFF),
    *post("api:run-issue", "@trial", set()),
    *get("api:statement-detail statement-pdf", "@document"),
    *post("api:objection-list", "", PROVIDER_STAFF, document="@document", line_key="total", **WHY),
    *post("api:statement-consent", "@document", PROVIDER_STAFF),
    *get("api:objection-detail", "@objection"),
    *post("api:objection-answer", "@objection", TSO_STAFF, accept=False, text="回答"),
    *post("api:objection-withdraw", "@objection", PROVIDER_STAFF),
    *post("api:objection-review", "@objection", STAFF, restore=True),
    *get("api:consultation-detail", "@consultation"),
    *post("api:consultation-list", "", TSO_STAFF, run="@unissued_run", **WHY),
    *post("api:consultation-reply", "@consultation", PROVIDER_STAFF, agree=True),
    *get("api:agreed-amount-detail", "@amount"),
    *post(
        "api:agreed-amount-list", "", TSO_STAFF, contract="@contract", period="2026-11", description="調相運転費",
        payer="tso", amount_yen=1000, tax="both",
    ),
    *post("api:agreed-amount-cancel", "@amount", TSO_STAFF),
    # Payments
    *get("api:payment-list payment-balances transfer-list bank-account-list bank-file-list"),
    *get("api:payment-journal", first="2026-09-01", last=TODAY),
    *get("api:payment-detail", "@payment"),
    *post("api:payment-invoice payment-interest-notice payment-interest-waiver", "@payment", PROVIDER_FINANCE, **WHY),
    *post("api:payment-invoice-receipt payment-pay", "@payment", FINANCE, invoiced_on=TODAY, paid_on=TODAY, amount=1),
    *post("api:payment-offset", "@payment", TSO_FINANCE, against="@counter_payment", offset_on=TODAY),
    *get("api:transfer-detail", "@transfer"),
    *post("api:transfer-reverse", "@transfer", FINANCE, **WHY),
    *get("api:bank-account-detail", "@account"),
    *post("api:bank-file-list", "", FINANCE, payments=["@payment"], transfer_on="2026-12-16", client_code="1"),
    *get("api:bank-file-detail", "@bank_file"),
    *post("api:bank-file-paid", "@bank_file", FINANCE, paid_on=TODAY),
    *get("api:bank-file-content", "@bank_file", FINANCE),
]  # fmt: skip
