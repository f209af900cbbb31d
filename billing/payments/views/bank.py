"""Bank accounts and bank files."""

from collections.abc import Iterator
from typing import Any

from django.http import HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import render
from django.urls import reverse, reverse_lazy
from django.utils.http import urlencode
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_safe

from billing.payments import forms
from billing.payments.models import BankAccount, BankFile, Payment, Transfer
from billing.payments.rules.bank_files import (
    StaleFile,
    check_file,
    check_recording,
    doubts_about_file,
    doubts_before_sending,
    remarks_on,
)
from billing.payments.selectors import payments
from billing.payments.selectors.accounts import account_of, accounts_in_use, counterparties_of
from billing.payments.selectors.bank_files import is_handed_over, lines_on_their_way, stale_reasons, with_lines
from billing.payments.selectors.payments import is_recorded, is_unrecorded, lines_in, recorded_by_hand
from billing.payments.selectors.schedules import CALENDAR, due_text
from billing.payments.services import accounts, bank_files
from billing.payments.views.actions import Facts, FinanceAction
from contracts.common.containment import contained, warn_of_passed_over
from contracts.common.doubts import Doubt
from contracts.common.flows import ActionView, Done
from contracts.common.formats import day, noted, yen
from contracts.common.http import Request, download
from contracts.common.lists import Column, Link, ListPage
from contracts.common.visibility import get_visible
from contracts.parties.models import Role
from contracts.parties.selectors import people_of
from contracts.registry.models import Contract
from contracts.terms.calendar import STANDARD
from contracts.terms.clock import day_of


@require_safe
def account_list(request: Request) -> HttpResponse:
    user, in_use = request.user, accounts_in_use(request.user)
    own = list(user.company.bank_accounts.select_related("requested_by", "decided_by"))
    context = {
        "own": own,
        "active": in_use.get(user.company_id),
        "pending": next((account for account in own if account.status == BankAccount.Status.PENDING), None),
        "others": [(company, in_use.get(company.pk)) for company in counterparties_of(user)],
        "acts": user.can(*accounts.ROLES),
    }
    return render(request, "payments/accounts.html", context)


class AccountAction(ActionView):
    roles = accounts.ROLES
    back_url = reverse_lazy("payments:accounts")  # type: ignore[assignment]


class RequestAccount(AccountAction):
    title = _("自社の銀行口座を申請する")
    intro = _("料金の振込先と、振込ファイルの出金口座になります。自社の別の人が承認するまでは使われません。")
    submit_label = _("申請する")
    form_class = forms.AccountForm

    def review(self, form: Any) -> Iterator[str]:
        if len(people_of(self.request.user.company, *accounts.ROLES)) < 2:
            yield gettext("承認できる人が自社にいません。経理担当か管理者をもう1人招待してください。")

    def perform(self, form: Any) -> Done:
        accounts.request_account(actor=self.request.user, details=form.cleaned_data, now=self.request.now)
        return Done(str(self.back_url), gettext("申請しました。自社の別の経理担当か管理者が承認すると使われます。"))


class DecideAccount(AccountAction):
    def load(self, **url_kwargs: Any) -> None:
        user = self.request.user
        self.account = get_visible(BankAccount, user, pk=url_kwargs["pk"], company=user.company_id)

    def facts(self) -> Facts:
        account, old = self.account, account_of(self.account.company)
        yield _("金融機関"), noted(f"{account.bank_code} {account.bank_name}", account.bank_kana)
        yield _("支店"), noted(f"{account.branch_code} {account.branch_name}", account.branch_kana)
        yield _("口座番号"), f"{account.get_account_type_display()} {account.account_number}"
        yield _("口座名義（カナ）"), account.holder
        yield _("申請者"), account.requested_by.name
        yield _("申請日時"), account.requested_at
        yield _("現在の口座"), old and f"{old} {old.holder}"


class ApproveAccount(DecideAccount):
    title = _("銀行口座を承認する")
    intro = _("通帳や銀行の書類と照らし合わせてください。承認すると取引先に知らせ、以後の振込はこの口座に向かいます。")
    submit_label = _("承認する")

    def perform(self, form: Any) -> Done:
        accounts.approve_account(actor=self.request.user, account=self.account, now=self.request.now)
        return Done(str(self.back_url), gettext("銀行口座を承認し、取引先に知らせました。"))


class RejectAccount(DecideAccount):
    title = _("銀行口座の申請を却下・取下げする")
    submit_label = _("却下・取下げする")
    confirm = False
    danger = True

    def perform(self, form: Any) -> Done:
        accounts.reject_account(actor=self.request.user, account=self.account, now=self.request.now)
        return Done(str(self.back_url), gettext("申請を却下・取下げしました。口座は変わっていません。"))


def _state(file: BankFile) -> tuple[str, str]:
    """A file's state in a word, and its tone."""
    if not any(map(is_unrecorded, lines_in(file))):
        return gettext("記録済み"), "good"
    return (gettext("作成後に変更あり"), "bad") if stale_reasons(file) else (gettext("未記録"), "info")


class BankFileList(ListPage):
    template_name = "payments/list.html"
    title = _("振込ファイル")
    intro = _("インターネットバンキングに取り込める、全銀形式の総合振込ファイルです。取引先には見えません。")
    empty = _("振込ファイルはまだありません。経理担当が、未払の支払を選んで作成します。")
    columns = (
        Column(_("ファイル"), str, sort="number", link=BankFile.get_absolute_url),
        Column(_("振込指定日"), "transfer_on"),
        Column(_("合計[円]"), "total", numeric=True),
        Column(_("状態"), lambda file: _state(file)[0], tone=lambda file: _state(file)[1]),
        Column(_("作成者"), "created_by__name"),
        Column(_("作成日時"), "created_at"),
    )

    def rows(self, **url_kwargs: Any) -> Any:
        return with_lines(BankFile.objects.visible_to(self.request.user).select_related("created_by"))

    def actions(self) -> Iterator[Link]:
        if self.request.user.can(Role.FINANCE):
            yield Link(_("振込ファイルを作る"), reverse("payments:new_bank_file"), primary=True)


class NewBankFile(FinanceAction):
    template_name = "payments/new_bank_file.html"
    title = _("振込ファイルを作る")
    intro = _("選んだ支払の未払額を振り込むファイルを作ります。作っただけでは、支払済みにはなりません。")
    submit_label = _("ファイルを作る")
    form_class = forms.BankFileForm
    back_url = reverse_lazy("payments:bank_files")  # type: ignore[assignment]

    def load(self, **url_kwargs: Any) -> None:
        unpaid = payments.payments_of(self.request.user).filter(payments.UNPAID, payer=self.request.user.side)
        self.choices = unpaid.prefetch_related(CALENDAR).order_by("due_on", "pk")

    def form_kwargs(self) -> dict[str, Any]:
        last = BankFile.objects.visible_to(self.request.user).first()
        initial = {
            "payments": self.request.GET.getlist("payment"),
            "transfer_on": STANDARD.bank_day_on_or_after(self.today),
        }
        if last:
            initial |= {"client_code": last.client_code, "line_ends": bytes(last.content).endswith(b"\n")}
        return {"choices": self.choices, "initial": initial}

    def context(self, form: Any) -> dict[str, Any]:
        chosen, in_use = set(map(str, form["payments"].value() or ())), accounts_in_use(self.request.user)
        rows = []
        with warn_of_passed_over(self.request):
            for payment in self.choices:
                with contained(payment.number):
                    str(payment.title), due_text(payment)  # here, so that the template cannot fail on them
                    rows.append((payment, str(payment.pk) in chosen, in_use.get(payment.payee_company.pk)))
        return {"rows": rows, "exported": {line.payment_id for line in lines_on_their_way([row[0] for row in rows])}}

    def doubts(self, form: Any) -> list[Doubt]:
        user, data = self.request.user, form.cleaned_data
        check_file(user, list(data["payments"]), data["transfer_on"], data["again"], self.today)
        return doubts_before_sending(user, list(data["payments"]), data["transfer_on"], self.request.now)

    def review(self, form: Any) -> Iterator[str]:
        return remarks_on(list(form.cleaned_data["payments"]), form.cleaned_data["transfer_on"])

    def summary(self, form: Any) -> Facts:
        yield _("合計"), yen(sum(payment.outstanding for payment in form.cleaned_data["payments"]))
        yield _("振込指定日"), form.cleaned_data["transfer_on"]
        yield _("出金口座"), str(account_of(self.request.user.company))
        yield _("委託者コード"), form.cleaned_data["client_code"]

    def perform(self, form: Any) -> Done:
        file = bank_files.create_bank_file(actor=self.request.user, now=self.request.now, **form.cleaned_data)
        return Done(file.get_absolute_url(), gettext("振込ファイル %(name)s を作りました。") % {"name": file})


@require_safe
def bank_file(request: Request, pk: int) -> HttpResponse:
    return _file_page(request, get_visible(BankFile, request.user, pk=pk))


def _file_page(request: Request, file: BankFile, status: int = 200) -> HttpResponse:
    lines = lines_in(file)
    context = {
        "file": file,
        "state": _state(file),
        "lines": [(line, not is_handed_over(line), not is_unrecorded(line)) for line in lines],
        "unrecorded": any(map(is_unrecorded, lines)),
        "unpaid": urlencode([("payment", line.payment_id) for line in lines if is_unrecorded(line)]),
        "recordable": not all(map(is_recorded, lines)),
        "stale": stale_reasons(file),
        "doubts": doubts_about_file(request.user, file, request.now),
    }
    return render(request, "payments/bank_file.html", context, status=status)


@require_safe
def download_bank_file(request: Request, pk: int) -> HttpResponseBase:
    file = get_visible(BankFile, request.user, pk=pk)
    try:
        content = bank_files.download_bank_file(actor=request.user, file=file, now=request.now)
    except StaleFile:
        return _file_page(request, file, 409)
    return download(content, str(file), content_type="text/plain; charset=shift_jis")


class RecordFilePaid(FinanceAction):
    title = _("振込の完了を記録する")
    intro = _("銀行で振込が済んだことを確かめてから記録します。銀行が振り込んだとおり、ファイルの全額を記録します。")
    submit_label = _("記録する")
    form_class = forms.FilePaidForm

    def load(self, **url_kwargs: Any) -> None:
        self.file = get_visible(BankFile, self.request.user, pk=url_kwargs["pk"])
        self.lines = [line for line in lines_in(self.file) if not is_recorded(line)]
        self.back_url = self.file.get_absolute_url()

    def form_kwargs(self) -> dict[str, Any]:
        entered = any(recorded_by_hand(line, day_of(self.file.created_at)) for line in self.lines)
        return {"initial": {"paid_on": self.file.transfer_on}, "entered_by_hand": entered}

    def facts(self) -> Facts:
        return ((line.payment.number, noted(yen(line.amount), line.account.company.name)) for line in self.lines)

    def review(self, form: Any) -> Iterator[str]:
        paid_on = form.cleaned_data["paid_on"]
        added = check_recording(self.file, paid_on, form.cleaned_data.get("separate", False), self.today)
        for line in self.lines:
            payment = line.payment
            names = {"number": payment.number, "company": line.account.company.name}
            if line not in added:
                names["day"] = day(recorded_by_hand(line, paid_on)[0].paid_on)
                yield gettext("%(number)s は、%(day)s の支払として手入力されているため、重ねては記録しません。") % names
            elif is_handed_over(line):
                yield gettext("%(number)s の契約は承継されています。記録すると、承継した会社にも知らせます。") % names
            else:
                yield from self.other_amounts(payment)
                if line.account.company != payment.payee_company:
                    yield gettext("%(number)s は、承継前の %(company)s への支払として記録します。") % names
                if line.amount > payment.outstanding:
                    names["amount"] = yen(line.amount - payment.outstanding)
                    yield gettext("%(number)s は %(amount)s の過払になり、次回の支払で精算します。") % names
                if payment.contract.status == Contract.Status.CLOSED:
                    yield gettext("%(number)s の契約は完了しています。過払を精算するため、完了を取り消します。") % names

    def other_amounts(self, payment: Payment) -> Iterator[str]:
        warning = gettext(
            "%(number)s には、%(day)s の %(amount)s の支払が手入力されています。"
            "この振込のことであれば、二重になるため、先にその記録を取り消してください。"
        )
        entered = payment.transfers.filter(method=Transfer.Method.BANK, bank_line=None, reversed_on=None)
        for each in entered.filter(paid_on__gte=day_of(self.file.created_at)):
            yield warning % {"number": payment.number, "day": day(each.paid_on), "amount": yen(each.amount)}

    def perform(self, form: Any) -> Done:
        done = bank_files.record_file_paid(
            actor=self.request.user, file=self.file, now=self.request.now, **form.cleaned_data
        )
        return Done(self.back_url, gettext("%(count)s件の支払を記録しました。") % {"count": len(done)})
