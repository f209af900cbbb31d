"""The page behind every write: 入力 → 確認 → 完了, and one service call."""

import hashlib
import uuid
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, ClassVar

from django import forms
from django.contrib import messages
from django.core.exceptions import ValidationError
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext_lazy as _
from django.views import View

from contracts.common import job_pages, page_jobs
from contracts.common.doubts import Doubt
from contracts.common.errors import Refusal
from contracts.common.formats import display, joined
from contracts.common.http import Request
from contracts.common.models import PageJob, Submission, Versioned
from contracts.common.transactions import restartable
from contracts.terms.faults import BadInput


@dataclass(frozen=True)
class Done:
    """Where to go, and what the banner there says: what was recorded, with its number if it has one."""

    url: str
    message: Any


def _digest(file: Any) -> str:
    digest = hashlib.sha256()
    for chunk in file.chunks():
        digest.update(chunk)
    file.seek(0)
    return digest.hexdigest()


class ActionView(View):
    """Subclasses fetch their records in `load` and call their service in `perform`.

    A refusal is shown on the form, with what was typed. A double click makes one record.
    """

    request: Request
    template_name = "common/action.html"
    form_class: type[forms.BaseForm] = forms.Form
    roles: ClassVar[Sequence[str]] = ()  # any one of them; none means everybody
    side: ClassVar[str | None] = None
    title: Any = ""
    intro: Any = ""
    submit_label: Any = _("登録する")
    confirm = True  # a form with a file cannot have the step
    skips_empty_form = False  # with no field to fill, the page opens at 確認
    is_long = False  # for a browser, the step is taken as a job; a form with a file cannot be
    danger = False
    back_url = ""
    contract: Any = None  # shown above the title
    versioned: Versioned | None = None  # the record being edited; pass `self.version` to the service

    def load(self, **url_kwargs: Any) -> None:
        """Fetch records through the visibility rule. This runs before roles are checked, so a stranger gets a 404."""

    def form_kwargs(self) -> dict[str, Any]:
        return {}

    def context(self, form: Any) -> dict[str, Any]:
        return {}

    def facts(self) -> Iterable[tuple[Any, Any]]:
        """Labels and values that say what is being acted on."""
        return ()

    def review(self, form: Any) -> Iterable[Any]:
        """Warnings for the confirmation step. Raise a `Refusal` to stop before that step."""
        return ()

    def doubts(self, form: Any) -> Iterable[Doubt]:
        """What is in doubt about a step that cannot be undone.

        Any doubt brings the confirmation step, even without `confirm`. One that arises later brings it back.
        """
        return ()

    def summary(self, form: Any) -> Iterable[tuple[Any, Any]]:
        for field in form.visible_fields():
            value = form.cleaned_data.get(field.name)
            if isinstance(field.field, forms.ModelChoiceField):
                value = joined(value) if isinstance(value, Iterable) else value and str(value)
            elif isinstance(field.field, forms.ChoiceField):
                chosen = list(map(str, value if isinstance(value, list) else [value]))
                value = joined(
                    str(label) for key, label in field.field.widget.choices if key != "" and str(key) in chosen
                )
            yield field.label, display(value)

    def perform(self, form: Any) -> Done:
        """Call the service. If that has slow parts, this is called again after each; see `common.transactions`."""
        raise NotImplementedError

    @property
    def version(self) -> int | None:
        if self.versioned is None:
            return None
        if self.request.method != "POST":
            return self.versioned.version
        seen = self.request.POST.get("_version", "")
        return int(seen) if seen.isdecimal() and len(seen) < 10 else 0

    def dispatch(self, request: Any, *args: Any, **kwargs: Any) -> Any:
        self.load(**kwargs)
        request.user.require(*self.roles, side=self.side)
        return super().dispatch(request, *args, **kwargs)

    def get(self, request: Request, **kwargs: Any) -> HttpResponse:
        form = self.form_class(**self.form_kwargs())
        if self.skips_empty_form and not form.fields:
            with suppress(Refusal, BadInput):  # sending the form shows it
                return self._confirmation(form, list(self.doubts(form)))
        return self._page(form)

    def post(self, request: Request, **kwargs: Any) -> HttpResponse:
        step = request.POST.get("_step")
        form = self.form_class(data=request.POST, files=request.FILES, **self.form_kwargs())
        job = page_jobs.job_of(request)
        key = job.key if job else self._once_key()
        if earlier := Submission.objects.filter(user=request.user, key=key).first():
            return self._finish(earlier)
        if not form.is_valid() or step == "edit":
            return self._page(form)
        if self.is_long and (step == "confirm" or not self.confirm) and page_jobs.can_wait(request):
            return self._as_job(form, key)
        try:
            doubts = list(self.doubts(form))
            if self._unseen(doubts) if step == "confirm" else self.confirm or doubts:
                return self._confirmation(form, doubts)
            return self._finish(self._perform_once(form, key))
        except Refusal as refusal:
            form.add_error(refusal.field if refusal.field in form.fields else None, str(refusal))
        except BadInput as bad:
            form.add_error(None, ValidationError([str(fault) for fault in bad.faults]))
        except ValidationError as invalid:
            for name, errors in invalid.update_error_dict({}).items():
                form.add_error(name if name in form.fields else None, ValidationError(errors))
        return self._page(form)

    def job_title(self) -> str:
        """What tells this step from others in the list of a person's jobs."""
        return str(self.title)

    def _as_job(self, form: Any, key: str) -> Any:
        """A job that ends within a moment looks as if there had been none."""
        job = page_jobs.start(
            self.request,
            title=self.job_title(),
            key=key,
            back_url=self.back_url or self.request.path,
            contract=self.contract,
        )
        if job.status != PageJob.Status.FAILED:
            return job_pages.result_of(self.request, job)
        with suppress(Refusal, BadInput):
            if self._unseen(doubts := list(self.doubts(form))):
                return self._confirmation(form, doubts)
        for field, message in job.outcome["errors"]:
            form.add_error(field if field in form.fields else None, message)
        return self._page(form)

    def _unseen(self, doubts: Iterable[Doubt]) -> set[str]:
        """The keys of those that the confirmation page did not show. A program that opened no page has none."""
        seen = self.request.POST.get("_doubts")
        return set() if seen is None else {doubt.key for doubt in doubts} - set(seen.split())

    def _confirmation(self, form: Any, doubts: list[Doubt]) -> HttpResponse:
        return self._page(
            form,
            confirming=True,
            warnings=list(self.review(form)),
            summary=list(self.summary(form)) if form.is_bound else [],
            doubts=doubts,
            doubt_keys=" ".join(doubt.key for doubt in doubts),
            unseen=self._unseen(doubts),
        )

    def _typed(self) -> list[tuple[str, str]]:
        own = ("csrfmiddlewaretoken", "_step", "_once", "_version", "_doubts")
        return [(name, value) for name, values in self.request.POST.lists() if name not in own for value in values]

    def _once_key(self) -> str:
        """The same form sent with the same content. Going back and changing it makes a new submission."""
        files = [(file.name, _digest(file)) for _name, uploads in self.request.FILES.lists() for file in uploads]
        once = self.request.POST.get("_once") or uuid.uuid4().hex
        return "form:" + hashlib.sha256(repr((once, self.request.path, self._typed(), files)).encode()).hexdigest()

    @restartable
    def _perform_once(self, form: Any, key: str) -> Submission:
        submission, first = Submission.objects.get_or_create(user=self.request.user, key=key)
        if first:
            done = self.perform(form)
            submission.answer = {"url": done.url, "message": str(done.message)}
            submission.save(update_fields=["answer"])
        return submission

    def _finish(self, submission: Submission) -> HttpResponse:
        answer: Any = submission.answer
        if answer["message"]:
            messages.success(self.request, answer["message"])
        return redirect(answer["url"])

    def _page(self, form: Any, **step: Any) -> HttpResponse:
        if page_jobs.job_of(self.request):
            raise ValidationError(form.errors) if form.errors else page_jobs.Overtaken()
        context = {
            "view": self,
            "form": form,
            "facts": list(self.facts()),
            "once": self.request.POST.get("_once") or uuid.uuid4().hex,
            "typed": self._typed(),
        }
        return render(self.request, self.template_name, context | step | self.context(form))
