"""One settings file for the demo and for production; docs/operations.md lists the variables."""

from pathlib import Path
from typing import Any

import environ
from csp.constants import NONE, SELF

from portal.environment import data_dir, stored_secret

env = environ.Env()
PACKAGE_DIR = Path(__file__).resolve().parent
# The wheel carries templates/, static/ and docs/guide/ inside this package; a checkout has them beside it.
ASSET_DIR = PACKAGE_DIR if (PACKAGE_DIR / "templates").is_dir() else PACKAGE_DIR.parent
DATA_DIR = data_dir()

SECRET_KEY = env.str("CHOSEI_SECRET_KEY", "") or stored_secret(DATA_DIR / "secret_key")
DEBUG = env.bool("CHOSEI_DEBUG", False)
CHOSEI_URL = env.str("CHOSEI_URL", "http://127.0.0.1:8000").rstrip("/")
ALLOWED_HOSTS = ["127.0.0.1", "localhost", environ.urlparse(CHOSEI_URL).hostname]
CSRF_TRUSTED_ORIGINS = [CHOSEI_URL]
CSRF_FAILURE_VIEW = "portal.errors.expired_form"
ALLAUTH_TRUSTED_PROXY_COUNT = env.int("CHOSEI_PROXIES", 1 if CHOSEI_URL.startswith("https://") else 0)

if CHOSEI_URL.startswith("https://"):
    SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
    SECURE_SSL_REDIRECT = SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = True
    SECURE_HSTS_SECONDS = 365 * 24 * 3600
    SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = True

INSTALLED_APPS = [
    "portal",
    "contracts.common",
    "contracts.parties",
    "contracts.activity",
    "contracts.registry",
    "contracts.uploads",
    "contracts.bids",
    "contracts.outages",
    "contracts.dispatch",
    "billing.metering",
    "billing.statements",
    "billing.explanation",
    "billing.payments",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.sessions",
    "django.contrib.messages",
    "django.contrib.staticfiles",
    "django.forms",
    "allauth",
    "allauth.account",
    "allauth.mfa",
    "rest_framework",
    "django_filters",
    "drf_spectacular",
    "drf_spectacular_sidecar",
    "import_export",
]

MIDDLEWARE = [
    "portal.health.answer_probes",
    "portal.reception.bodies.read_body",
    "portal.reception.lanes.choose_lane",
    "portal.logs.log_requests",
    "django.middleware.security.SecurityMiddleware",
    "csp.middleware.CSPMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "portal.middleware.choose_language",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.auth.middleware.LoginRequiredMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "allauth.account.middleware.AccountMiddleware",
    "contracts.parties.middleware.require_totp",
    "portal.reception.kept_bids.KeepBids",
]

ROOT_URLCONF = "portal.urls"
WSGI_APPLICATION = "portal.wsgi.application"
FORM_RENDERER = "contracts.common.forms.Renderer"
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [ASSET_DIR / "templates"],
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.template.context_processors.i18n",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
                "portal.navigation.navigation",
            ],
            "builtins": [
                "django.templatetags.i18n",
                "django.templatetags.static",
                "contracts.common.templatetags.ui",
                "contracts.common.templatetags.components",
            ],
        },
    }
]

DATABASES: dict[str, dict[str, Any]] = {
    "default": env.db_url_config(env.str("DATABASE_URL"))
    if env.str("DATABASE_URL", "")
    else {"ENGINE": "django.db.backends.sqlite3", "NAME": DATA_DIR / "chosei.sqlite3"}
}
if DATABASES["default"]["ENGINE"].endswith("sqlite3"):
    # SQLite has no row locks: a transaction takes the write lock as it begins, and waits its turn.
    DATABASES["default"]["OPTIONS"] = {
        "transaction_mode": "IMMEDIATE",
        "timeout": 60,
        "init_command": "PRAGMA journal_mode=WAL; PRAGMA recursive_triggers=ON",
    }
    DATABASES["default"]["CONN_MAX_AGE"] = 600  # a new connection reads the whole schema
    # With the default of 300 entries, a flood of attempts would push its own counts out.
    CACHES = {
        "default": {"BACKEND": "django.core.cache.backends.locmem.LocMemCache", "OPTIONS": {"MAX_ENTRIES": 100_000}}
    }
else:
    DATABASES["default"].update(CONN_MAX_AGE=600, CONN_HEALTH_CHECKS=True)
    # A host that vanishes would otherwise keep its locks for the two hours that TCP takes to notice.
    DATABASES["default"]["OPTIONS"] = {
        "connect_timeout": 10,
        "keepalives_idle": 30,
        "keepalives_interval": 10,
        "keepalives_count": 3,
        "options": "-c tcp_keepalives_idle=30 -c tcp_keepalives_interval=10 -c tcp_keepalives_count=3",
    } | DATABASES["default"].get("OPTIONS", {})
    # Rate limits are counted here: every host shares them, and signing in works while Redis is down.
    CACHES = {
        "default": {
            "BACKEND": "django.core.cache.backends.db.DatabaseCache",
            "LOCATION": "chosei_cache",
            "OPTIONS": {"MAX_ENTRIES": 100_000},
        }
    }
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
# Seconds that a bid waits for a lock before it is kept on disk: less than the 30 that gunicorn allows on stopping.
CHOSEI_BID_WAIT = env.float("CHOSEI_BID_WAIT", 25)

MEDIA_ROOT = env.str("CHOSEI_FILES_DIR", "") or DATA_DIR / "files"
STORAGES = {
    "default": env.json("CHOSEI_STORAGE", {"BACKEND": "contracts.common.files.DurableStorage"}),
    "staticfiles": {"BACKEND": "django.contrib.staticfiles.storage.StaticFilesStorage"},
}
STATIC_URL = "/static/"
STATICFILES_DIRS = [ASSET_DIR / "static"]
WHITENOISE_USE_FINDERS = True
# The most that any route takes. Each has its own limits, in `portal.reception.limits`.
DATA_UPLOAD_MAX_NUMBER_FIELDS = 50_000
DATA_UPLOAD_MAX_MEMORY_SIZE = 20 * 1024 * 1024

TIME_ZONE = "Asia/Tokyo"
USE_TZ = True
LANGUAGE_CODE = "ja"
LANGUAGES = [("ja", "日本語"), ("en", "English")]
LANGUAGE_COOKIE_AGE = 365 * 24 * 3600
LOCALE_PATHS = [PACKAGE_DIR / "locale"]

AUTH_USER_MODEL = "parties.User"
AUTHENTICATION_BACKENDS = ["allauth.account.auth_backends.AuthenticationBackend"]
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": "django.contrib.auth.password_validation.MinimumLengthValidator", "OPTIONS": {"min_length": 12}},
    {"NAME": "django.contrib.auth.password_validation.CommonPasswordValidator"},
    {"NAME": "django.contrib.auth.password_validation.NumericPasswordValidator"},
]
LOGIN_URL = "account_login"
LOGIN_REDIRECT_URL = "home"
SESSION_COOKIE_AGE = env.int("CHOSEI_SESSION_HOURS", 12) * 3600
ACCOUNT_ADAPTER = "contracts.parties.views.adapter.AccountAdapter"
ACCOUNT_LOGIN_METHODS = {"email"}
ACCOUNT_SIGNUP_FIELDS = ["email*", "password1*"]
ACCOUNT_USER_MODEL_USERNAME_FIELD = None
ACCOUNT_EMAIL_VERIFICATION = "none"
ACCOUNT_EMAIL_UNKNOWN_ACCOUNTS = False
ACCOUNT_EMAIL_SUBJECT_PREFIX = "[Chosei] "
ACCOUNT_SESSION_REMEMBER = False
ACCOUNT_LOGOUT_REDIRECT_URL = LOGIN_URL
ACCOUNT_RATE_LIMITS = {
    # The library's own would let a stranger shut a person out. `parties.views.attempts` counts the next three instead.
    **dict.fromkeys(["login", "login_failed", "reset_password"]),
    "attempts_from_one_place": "5/5m/key",
    "attempts_on_any_account": "20/m/key",
    "attempts_by_strangers": "30/h/key",
}
ACCOUNT_FORMS = {"reset_password": "contracts.parties.views.adapter.ResetForm"}
MFA_FORMS = {
    "authenticate": "contracts.parties.views.adapter.CodeForm",
    "reauthenticate": "contracts.parties.views.adapter.CodeAgainForm",
}
MFA_SUPPORTED_TYPES = ["totp", "recovery_codes"]
MFA_TOTP_ISSUER = "Chosei"
MFA_ALLOW_UNVERIFIED_EMAIL = True  # addresses are set by an administrator, never by their owner

CONTENT_SECURITY_POLICY = {
    "DIRECTIVES": {
        "default-src": [SELF],
        "img-src": [SELF, "data:"],
        "object-src": [NONE],
        "base-uri": [NONE],
        "form-action": [SELF],
        "frame-ancestors": [NONE],
    }
}

CHOSEI_SENDS_MAIL = bool(env.str("EMAIL_URL", ""))
if CHOSEI_SENDS_MAIL:
    vars().update(env.email_url("EMAIL_URL"))
else:
    EMAIL_BACKEND = "django.core.mail.backends.filebased.EmailBackend"
    EMAIL_FILE_PATH = DATA_DIR / "mail"
EMAIL_TIMEOUT = 20
DEFAULT_FROM_EMAIL = env.str("CHOSEI_MAIL_FROM", "Chosei <chosei@localhost>")

CELERY_BROKER_URL = env.str("CELERY_BROKER_URL", "")
CELERY_TIMEZONE = TIME_ZONE
CELERY_TASK_IGNORE_RESULT = True
CELERY_TASK_ACKS_LATE = CELERY_TASK_REJECT_ON_WORKER_LOST = True
CELERY_TASK_PUBLISH_RETRY = False
CELERY_WORKER_HIJACK_ROOT_LOGGER = False
CELERY_BROKER_CONNECTION_MAX_RETRIES = None
# A request that queues a job must not wait for a broker that is down or silent.
CELERY_BROKER_TRANSPORT_OPTIONS = {"socket_connect_timeout": 1, "socket_timeout": 2, "max_retries": 0}
# A worker that loses Redis in mid-task would die acknowledging it there. Rows record the work, so none need be tracked.
CELERY_BROKER_TRANSPORT_OPTIONS["ack_emulation"] = False
CELERY_WORKER_PREFETCH_MULTIPLIER = 1
# "celery" hands jobs to workers, "thread" runs them beside the web server, "inline" as their transaction commits.
CHOSEI_JOBS = "celery" if CELERY_BROKER_URL else "thread"
# Seconds between runs. Celery beat and the in-process scheduler both read this.
CELERY_BEAT_SCHEDULE: dict[str, dict[str, Any]] = {
    task: {"task": task, "schedule": seconds}
    for task, seconds in {
        "contracts.activity.tasks.send_mail": 60,
        "contracts.activity.tasks.remind": 300,
        "billing.statements.tasks.resume": 60,
        "contracts.common.tasks.resume": 60,
        "contracts.bids.tasks.watch_deadlines": 300,
        "contracts.registry.tasks.advance_contracts": 300,
        "contracts.common.tasks.tidy": 86_400,
        "contracts.uploads.tasks.discard_abandoned": 86_400,
    }.items()
}

REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": [
        "contracts.parties.api.authentication.TokenAuthentication",
        "rest_framework.authentication.SessionAuthentication",
    ],
    "DEFAULT_PERMISSION_CLASSES": ["contracts.common.api.HasScope"],
    "DEFAULT_RENDERER_CLASSES": ["contracts.common.api.ExactJSONRenderer"],
    "DEFAULT_PARSER_CLASSES": ["contracts.common.api.ExactJSONParser"],
    "DEFAULT_FILTER_BACKENDS": ["django_filters.rest_framework.DjangoFilterBackend"],
    "DEFAULT_PAGINATION_CLASS": "contracts.common.api.Pages",
    "DEFAULT_THROTTLE_CLASSES": ["contracts.parties.api.throttling.PersonThrottle"],
    "DEFAULT_THROTTLE_RATES": {"user": env.str("CHOSEI_API_RATE", "600/min")},
    "DEFAULT_SCHEMA_CLASS": "contracts.common.schema.Schema",
    "EXCEPTION_HANDLER": "contracts.common.api.handle_error",
}
SPECTACULAR_SETTINGS = {
    "TITLE": "Chosei API",
    "DESCRIPTION": "Yen are integers; prices and energy are decimal strings; times are Japan's.",
    "VERSION": "1",
    "SCHEMA_PATH_PREFIX": "/api/v1",
    "SERVE_INCLUDE_SCHEMA": False,
    "COMPONENT_SPLIT_REQUEST": True,
    "ENUM_NAME_OVERRIDES": {
        "Side": "contracts.parties.models.Side",
        "ContractStatus": "contracts.registry.models.Contract.Status",
        "UnitKind": "contracts.registry.models.UnitTerms.Kind",
        "ChangeRequestKind": "contracts.registry.models.ChangeRequest.Kind",
        "ChangeRequestStatus": "contracts.registry.models.ChangeRequest.Status",
        "ActivationKind": "contracts.dispatch.models.Activation.Kind",
        "ActivationStatus": "contracts.dispatch.models.Activation.Status",
        "PaymentKind": "billing.payments.models.Payment.Kind",
        "LedgerEntryKind": "billing.payments.models.Entry.Kind",
        "PaymentState": "billing.payments.models.Payment.State",
        "OutageStatus": "contracts.outages.models.Outage.Status",
        "OutageRequestStatus": "contracts.outages.models.Request.Status",
        "OutageProposalKind": "contracts.outages.models.Proposal.Kind",
        "OutageReliefKind": "contracts.outages.models.Relief.Kind",
        "DocumentKind": "billing.statements.models.Document.Kind",
        "ObjectionStatus": "billing.statements.models.Objection.Status",
        "ConsultationStatus": "billing.statements.models.Consultation.Status",
        "AgreedAmountPayer": "billing.statements.models.AgreedAmount.Payer",
    },
    "SWAGGER_UI_DIST": "SIDECAR",
    "SWAGGER_UI_FAVICON_HREF": "SIDECAR",
}

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"json": {"()": "portal.logs.JsonFormatter"}},
    "handlers": {"console": {"class": "logging.StreamHandler", "formatter": "json"}},
    "root": {"handlers": ["console"], "level": "WARNING"},
    "loggers": {
        "django": {"level": "ERROR"},
        "fontTools": {"level": "ERROR"},
        "chosei": {"level": env.str("CHOSEI_LOG_LEVEL", "WARNING")},
    },
}
