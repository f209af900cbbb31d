"""Steps through the upload flow with the test client."""

import re

from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse


def send(client, contract, key, data, name="表.csv", **options):
    """Choose a file. Returns the preview."""
    url = reverse("uploads:new", args=[contract.pk, key]) if contract else reverse("uploads:new-own", args=[key])
    return client.post(url, {"file": SimpleUploadedFile(name, data), **options}, follow=True)


def choose(client, preview, **kinds):
    """Fill in the preview's form, as `columns={"値": "energy"}`, `units={…}` or `answers={…}`."""
    names = {subject: name for name, subject in preview.context["form"].subjects.items()}
    data = {names[kind, subject]: value for kind, values in kinds.items() for subject, value in values.items()}
    return client.post(preview.request["PATH_INFO"], data, follow=True)


def confirm(client, preview, **data):
    """Press the preview's button. Returns the receipt, or the preview with the reason."""
    seal = re.search(r'name="seal" value="(\w+)"', preview.content.decode())[1]
    return client.post(preview.request["PATH_INFO"], {"do": "commit", "seal": seal, **data}, follow=True)
