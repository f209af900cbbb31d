"""What people and their programs do at a deployment, over HTTP."""

import re
from datetime import timedelta

from django.urls import reverse
from django.utils import timezone

from billing.statements.models import Job
from billing.statements.selectors.board import board_of
from contracts.parties.models import API_AREAS
from contracts.parties.services.people import create_token
from contracts.terms.clock import week_of
from tests.installation import signed_in
from tests.statements.steps import JULY

PRICES = [{"unit": "G1", "v1": [{"lower": "0", "price": "10"}], "v2": [{"lower": "0", "price": "9"}]}]


class Person:
    def __init__(self, deployment, user):
        self.deployment, self.user = deployment, user
        self.session = signed_in(deployment.url, user.email)
        self.session.headers["Connection"] = "close"
        scopes = [f"{area}:write" for area in API_AREAS]
        self.token = create_token(actor=user, name="test", scopes=scopes, days=1, now=timezone.now())

    def get(self, path):
        return self.session.get(self.deployment.url + path, timeout=180)

    def submit(self, path, data=None, files=None):
        hidden = dict(re.findall(r'name="(_once|csrfmiddlewaretoken)" value="([^"]*)"', self.get(path).text))
        form = hidden | {"_step": "confirm"} | (data or {})
        return self.session.post(self.deployment.url + path, form, files=files, timeout=180)

    def call(self, path, body=None, key=None):
        headers = {"Authorization": f"Bearer {self.token}", "Idempotency-Key": key}
        return self.deployment.request("POST", f"/api/v1/{path}/", json=body or {}, headers=headers)

    def start(self, action, contracts, month=JULY):
        """Tick the contracts on the month's board, and calculate or issue them."""
        rows = board_of(self.user, contracts, month, timezone.localdate())
        path = reverse(f"statements:bulk-{action}", args=[str(month)])
        page = self.submit(path, {"targets": [row.token for row in rows]})
        assert "件の処理を受け付けました" in page.text, page.text
        return Job.objects.latest("pk")

    def retry(self, job):
        assert "件の処理を受け付けました" in self.submit(reverse("statements:retry", args=[job.pk])).text

    def calculate(self, contract):
        response = self.call("runs", {"contract": contract.pk, "period": str(JULY)})
        assert response.status_code == 201, response.text
        return response.json()["id"]

    def register_prices(self, contract):
        """A late contract's first prices, which send the TSO a mail; then a week that is still open."""
        week = week_of(timezone.localdate() + timedelta(weeks=5))
        for path, more in (("prices/initial", {}), ("prices/weeks", {"week": str(week)})):
            response = self.call(path, {"contract": contract.pk, "units": PRICES} | more)
            assert response.status_code == 201, response.text
