"""Guessing is limited, and a stranger's guesses do not shut the account's owner out."""

import re

from allauth.mfa.totp.internal import auth as totp
from django.core import mail
from django.test import Client
from rest_framework.throttling import UserRateThrottle

from tests.support import PASSWORD, api_client

HOME, ELSEWHERE = "192.0.2.1", "198.51.100.1"


def at(address, like=None):
    """A browser at that address: a new one, or one that has moved there."""
    client = Client(REMOTE_ADDR=address)
    client.cookies.update({name: each for name, each in like.cookies.items() if "known" in name} if like else {})
    return client


def signs_in(client, user, password=PASSWORD):
    return client.post("/accounts/login/", {"login": user.email, "password": password}).status_code == 302


def guess_from_everywhere(user):
    for number in range(30):
        assert not signs_in(at(f"203.0.113.{number}"), user, "wrong")


def test_wrong_passwords_shut_out_only_the_address_that_they_came_from(world):
    assert signs_in(browser := at(HOME), world.operator)
    for _guess in range(5):
        assert not signs_in(at(ELSEWHERE), world.operator, "wrong")
    assert not signs_in(at(ELSEWHERE), world.operator)
    assert signs_in(at("192.0.2.2"), world.operator) and signs_in(at(ELSEWHERE), world.clerk)
    assert signs_in(at(ELSEWHERE, like=browser), world.operator)


def test_guessing_from_many_addresses_stops_for_strangers_alone(world):
    assert signs_in(browser := at(HOME), world.operator) and signs_in(rival := at(ELSEWHERE), world.clerk)
    guess_from_everywhere(world.operator)
    assert not signs_in(at("192.0.2.2"), world.operator)
    assert not signs_in(at(ELSEWHERE, like=rival), world.operator)  # known, but for another account
    assert signs_in(at(HOME), world.operator) and signs_in(at("192.0.2.3", like=browser), world.operator)


def test_a_known_browser_may_not_guess_freely_either(world):
    assert signs_in(browser := at(HOME), world.operator)
    for number in range(5):
        assert not signs_in(at(f"203.0.113.{number}", like=browser), world.operator, "wrong")
    assert not signs_in(at(HOME, like=browser), world.operator)


def test_one_address_may_not_try_every_account_but_may_sign_in_any_number_of_times(world):
    assert all(signs_in(at(HOME), world.operator) for _colleague in range(35))
    for number in range(20):
        at(ELSEWHERE).post("/accounts/login/", {"login": f"{number}@example.com", "password": "wrong"})
    assert not signs_in(at(ELSEWHERE), world.operator)


def test_a_reset_lets_a_new_browser_in_and_nobody_else_can_use_it_up(world):
    assert signs_in(old := at("192.0.2.9"), world.operator)
    guess_from_everywhere(world.operator)
    asked = {"email": world.operator.email}
    assert [at(ELSEWHERE).post("/accounts/password/reset/", asked).status_code for _ in range(6)] == [302] * 5 + [200]
    browser, new = at(HOME), "another long password"
    assert browser.post("/accounts/password/reset/", asked).status_code == 302 and len(mail.outbox) == 6
    form = browser.get(re.search(r"/accounts/password/reset/key/\S+", mail.outbox[-1].body)[0]).url
    browser.post(form, {"password1": new, "password2": new})
    assert signs_in(browser, world.operator, new)
    assert not signs_in(at("192.0.2.9", like=old), world.operator, new)  # it was known by the old password


def test_wrong_codes_from_elsewhere_do_not_shut_the_owner_out(world, time_machine):
    time_machine.move_to(1_700_000_000, tick=False)
    secret = totp.generate_totp_secret()
    totp.TOTP.activate(world.operator, secret)
    right = totp.format_hotp_value(totp.hotp_value(secret, next(totp.yield_hotp_counters_from_time())))

    def passes(client, code):
        return client.post("/accounts/2fa/authenticate/", {"code": code}).status_code == 302

    assert signs_in(thief := at(ELSEWHERE), world.operator) and signs_in(owner := at(HOME), world.operator)
    assert not any(passes(thief, "abcdef") for _guess in range(5)) and not passes(thief, right)
    assert not any("known" in name for name in thief.cookies)
    assert passes(owner, right)


def test_reading_does_not_use_up_the_allowance_for_bids(world, monkeypatch):
    monkeypatch.setattr(UserRateThrottle, "THROTTLE_RATES", {"user": "1/min"})
    client = api_client(world.operator)
    assert [client.get("/api/v1/prices/").status_code for _each in range(2)] == [200, 429]
    assert [client.post("/api/v1/prices/weeks/", {}, format="json").status_code for _each in range(2)] == [400, 429]
