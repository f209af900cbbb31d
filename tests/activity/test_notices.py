import socket
from datetime import timedelta

from django.core.files.uploadedfile import SimpleUploadedFile

from contracts.activity.models import Attachment, Notice
from contracts.activity.services.notices import notify, send_due_mail
from contracts.terms.text import msg
from tests.support import jst, make_contract, text_of

NOW = jst("2023-07-03 09:00")


def tell(world, text="承認されました"):
    notify(world.provider, ["operator"], msg("%(text)s", text=text), key="plan:1", url="/settings/", now=NOW)


def test_a_repeated_job_sends_nothing_twice(world, mailoutbox):
    for _again in range(2):
        tell(world)
        send_due_mail(NOW)
    assert [mail.to for mail in mailoutbox] == [[world.operator.email]]


def test_a_failed_mail_is_retried(world, settings, mailoutbox):
    tell(world)
    working = settings.EMAIL_BACKEND
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        settings.EMAIL_BACKEND = "django.core.mail.backends.smtp.EmailBackend"
        settings.EMAIL_HOST, settings.EMAIL_PORT = deaf.getsockname()
        send_due_mail(NOW)
    assert "ConnectionRefused" in Notice.objects.get().mail_error
    settings.EMAIL_BACKEND = working
    send_due_mail(NOW + timedelta(seconds=30))
    assert not mailoutbox
    send_due_mail(NOW + timedelta(minutes=1))
    assert len(mailoutbox) == 1


def test_users_text_adds_no_mail_header(world, mailoutbox):
    tell(world, "件名\r\nBcc: x@example.com")
    send_due_mail(NOW)
    assert mailoutbox[0].message()["Bcc"] is None
    assert mailoutbox[0].subject == "[Chosei] 件名 Bcc: x@example.com"


def test_a_notice_is_its_recipients_alone(world, client_of):
    tell(world)
    url = f"/activity/notices/{Notice.objects.get().pk}/"
    assert client_of(world.provider_admin).get(url).status_code == 404
    assert "承認されました" in text_of(client_of(world.operator).get("/activity/notices/"))
    assert client_of(world.operator).get(url).url == "/settings/"
    assert Notice.objects.get().read_at


def test_an_attachment_is_only_ever_a_download_for_the_parties(world, client_of):
    url = f"/activity/comment/registry.contract/{make_contract(world).pk}/"
    page = SimpleUploadedFile("契約書.html", b"<p>text</p>", "text/html")
    assert client_of(world.rival_operator).post(url, {"text": "x"}).status_code == 404
    assert client_of(world.viewer).post(url, {"text": "x"}).status_code == 403
    client_of(world.clerk).post(url, {"files": page})
    link = f"/activity/attachments/{Attachment.objects.get().pk}/"
    response = client_of(world.operator).get(link)
    assert response.getvalue() == b"<p>text</p>"
    assert response["Content-Type"] == "application/octet-stream"
    assert response["Content-Disposition"].startswith("attachment")
    assert client_of(world.rival_operator).get(link).status_code == 404
    assert Notice.objects.get().recipient == world.operator
