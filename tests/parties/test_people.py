import re
from datetime import timedelta

import pytest
import time_machine
from allauth.mfa.totp.internal.auth import format_hotp_value, hotp_value
from django.core.management import CommandError, call_command
from django.test import Client
from django.utils import timezone

from contracts.parties.models import Company, User
from contracts.parties.selectors import setup_url
from contracts.registry.services.drafts import discard
from contracts.registry.services.providers import add_provider
from tests.browser import look, sign_in
from tests.support import PASSWORD, make_company, make_contract, submit, text_of

NEW = {"name": "新しい担当", "email": "New@Example.com", "roles": ["operator"]}


def path_in(text):
    return re.search(r"http://[^/]+(/\S+)", text)[1]


def test_an_invitation_is_mailed_and_works_once(world, client_of, mailoutbox, django_capture_on_commit_callbacks):
    with django_capture_on_commit_callbacks(execute=True):
        submit(client_of(world.provider_admin), "/settings/people/invite/", NEW)
    (mail,) = mailoutbox
    link, newcomer = path_in(mail.body), Client()
    assert mail.to == ["new@example.com"]
    assert "12" in text_of(newcomer.post(link, {"password": "short"}))
    assert "見本発電株式会社" in text_of(newcomer.post(link, {"password": PASSWORD}, follow=True))
    assert Client().get(link).status_code == 404


def test_an_invitation_lapses(world, client_of):
    link = path_in(text_of(submit(client_of(world.provider_admin), "/settings/people/invite/", NEW)))
    assert Client().get(link).status_code == 200
    with time_machine.travel(timedelta(days=3, minutes=1)):
        assert Client().get(link).status_code == 404


@pytest.mark.parametrize(
    "change", [{"roles": ["clerk"]}, {"email": "clerk@example.com"}, {"email": "operator@example.com"}]
)
def test_an_invitation_takes_no_foreign_role_and_no_address_in_use(world, client_of, change):
    before = list(User.objects.values())
    page = submit(client_of(world.provider_admin), "/settings/people/invite/", NEW | change)
    assert "次の点を確認してください" in text_of(page)
    assert [row | {"last_login": None} for row in User.objects.values()] == before


def test_a_tso_invites_only_the_first_administrator_of_a_provider_that_is_its_alone(world, client_of):
    fresh = make_company("provider", "新規電力株式会社", 9, "0")
    make_contract(world, provider=fresh)
    make_contract(world)
    clerk, url = client_of(world.clerk), f"/settings/providers/{fresh.pk}/invite/"
    mistyped = path_in(text_of(submit(clerk, url, NEW | {"email": "wrong@example.com"})))
    submit(clerk, url, NEW)
    assert Client().get(mistyped).status_code == 404
    assert User.objects.get(email="new@example.com").roles == ["operator", "administrator"]
    assert clerk.get(f"/settings/providers/{world.provider.pk}/invite/").status_code == 403
    assert client_of(world.other_clerk).get(url).status_code == 404
    make_contract(world, provider=fresh, tso=world.other_tso)
    assert clerk.get(url).status_code == 403


def test_a_link_by_number_leaves_the_invitation_with_the_tso_that_entered_the_provider(world, client_of):
    now = timezone.now()
    details = {"registration_number": "T5240001054140", "name": "新規", "address": "", "rate": 0, "now": now}
    for clerk in (world.clerk, world.other_clerk):
        fresh, _created = add_provider(actor=clerk, valid_from=now.date(), **details)

    def may_invite():
        url = f"/settings/providers/{fresh.pk}/invite/"
        return [client_of(clerk).get(url).status_code == 200 for clerk in (world.clerk, world.other_clerk)]

    assert may_invite() == [True, False]
    draft = make_contract(world, provider=fresh, tso=world.other_tso, status="draft")
    assert may_invite() == [False, False]
    assert "システム管理者に依頼" in text_of(client_of(world.clerk).get(f"/contracts/providers/{fresh.pk}/"))
    discard(actor=world.other_clerk, contract=draft, now=now)
    assert may_invite() == [True, False]
    handed_over = make_contract(world, tso=world.other_tso).change_requests.create(
        kind="succession",
        status="approved",
        number=1,
        predecessor=fresh,
        effective_on=now.date(),
        requested_by=world.other_clerk,
        requested_at=now,
    )
    assert may_invite() == [False, False]  # the provider still holds that TSO's documents
    handed_over.delete()
    submit(client_of(world.clerk), f"/settings/providers/{fresh.pk}/invite/", NEW)
    assert fresh.people.get().email == "new@example.com"


def test_the_last_administrator_stays(world, client_of):
    page = submit(
        client_of(world.admin),
        f"/settings/people/{world.admin.pk}/",
        {"name": "a", "roles": ["viewer"], "is_active": "on"},
    )
    world.admin.refresh_from_db()
    assert "管理者がいなくなります" in text_of(page)
    assert world.admin.roles == ["administrator"]


def test_a_stopped_person_is_signed_out_at_once(world, client_of):
    clerk = client_of(world.clerk)
    submit(client_of(world.admin), f"/settings/people/{world.clerk.pk}/", {"name": "clerk", "roles": ["clerk"]})
    assert clerk.get("/").status_code == 302


def test_a_session_expires(world, client_of):
    clerk = client_of(world.clerk)
    with time_machine.travel(timezone.now() + timedelta(hours=12, minutes=1)):
        assert clerk.get("/").status_code == 302


def test_repeated_wrong_passwords_lock_the_right_one_out(world, client):
    for _attempt in range(6):
        client.post("/accounts/login/", {"login": world.clerk.email, "password": "wrong"})
    client.post("/accounts/login/", {"login": world.clerk.email, "password": PASSWORD})
    assert client.get("/").status_code == 302


def test_a_forgotten_password_is_reset_by_mail(world, client, mailoutbox):
    client.post("/accounts/password/reset/", {"email": world.clerk.email})
    form = client.get(path_in(mailoutbox[0].body)).url
    client.post(form, {"password1": "another-long-phrase", "password2": "another-long-phrase"})
    assert User.objects.get(pk=world.clerk.pk).check_password("another-long-phrase")


def test_nobody_signs_up_or_changes_their_own_address(world, client, client_of):
    client.post("/accounts/signup/", {"email": "x@example.com", "password1": PASSWORD})
    assert not User.objects.filter(email="x@example.com").exists()
    assert (
        client_of(world.clerk).post("/accounts/email/", {"email": "x@example.com", "action_add": ""}).url
        == "/settings/"
    )


def test_a_company_can_require_a_second_factor(world, page_of):
    Company.objects.filter(pk=world.tso.pk).update(requires_totp=True)
    page = page_of(world.clerk)
    page.fill("[name=password]", PASSWORD)
    page.locator("main button[type=submit]").click()
    page.wait_for_url("**/totp/activate/")
    look(page, "totp")
    secret = page.locator("#authenticator_secret").input_value()
    page.fill("[name=code]", format_hotp_value(hotp_value(secret, int(timezone.now().timestamp()) // 30)))
    page.locator("main button[type=submit]").click()
    page.wait_for_url(lambda url: "/activate/" not in url)
    for path in ("/settings/", "/settings/people/", "/settings/company/", "/settings/tokens/new/", "/accounts/2fa/"):
        page.goto(path)
        assert page.url.endswith(path)
        look(page, path.strip("/").replace("/", "-"))
    again = page_of(None)
    sign_in(again, world.clerk.email)
    assert "/2fa/authenticate/" in again.url


def test_an_empty_installation_is_claimed_only_through_its_link(db, client):
    link = path_in(setup_url())
    assert client.get("/settings/setup/guess/").status_code == 404
    form = {
        "company_name": "見本送配電",
        "registration_number": "Ｔ7999900000002",
        "name": "管理者",
        "email": "a@example.com",
        "password": PASSWORD,
    }
    assert client.post(link, form).url == "/"
    assert User.objects.get().can("administrator", side="tso")
    assert Client().get(link).status_code == 404


def test_adduser_prints_a_link_that_works(db, client, capsys):
    with pytest.raises(CommandError, match="--company-name"):
        call_command("adduser", "a@example.com", company="T7999900000002")
    call_command("adduser", "a@example.com", company="T7999900000002", company_name="見本送配電")
    assert client.post(path_in(capsys.readouterr().out), {"password": PASSWORD}).url == "/"
