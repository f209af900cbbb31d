"""An operator who sends a week's price for G1 to a real server, by each way that there is."""

import json
from contextlib import contextmanager
from urllib.parse import urlencode

from django.db import transaction
from django.test import Client
from django.urls import reverse
from django.utils import timezone
from urllib3 import encode_multipart_formdata

from contracts.bids.rules.drafts import WeekDraft
from contracts.registry.services.locking import lock_contract
from contracts.terms.clock import WEEK, week_of
from tests.bids.steps import Grid, v1_at
from tests.support import api_client, make_contract

FORM = {"Content-Type": "application/x-www-form-urlencoded"}


class Bidder:
    def __init__(self, server, world):
        self.server, self.world, self.week = server, world, week_of(timezone.localdate()) + 3 * WEEK
        self.contract = make_contract(world, start=self.week - 9 * WEEK, end=self.week + 9 * WEEK)
        self.token = {"Authorization": api_client(world.operator)._credentials["HTTP_AUTHORIZATION"]}
        self.client = Client()
        self.client.force_login(world.operator)
        self.grid_url = f"{reverse('bids:register')}?week={self.week}"
        self.client.get(self.grid_url)
        self.cookies = {"Cookie": "; ".join(f"{name}={each.value}" for name, each in self.client.cookies.items())}

    def api(self, price, padding=0):
        """Each way gives the arguments of `Server.send`."""
        unit = {"unit": "G1", "v1": [{"lower": 0, "price": price}], "v2": [{"lower": 0, "price": 1}]}
        body = json.dumps({"contract": self.contract.pk, "week": str(self.week), "units": [unit]}) + " " * padding
        return "POST", "/api/v1/prices/weeks/", body.encode(), self.token | {"Content-Type": "application/json"}

    def grid(self, price):
        form = Grid(self.client, self.grid_url)
        form["G1 V1"], form["G1 V2"] = price, 1
        return "POST", self.grid_url, urlencode(form.data | {"_step": "confirm"}).encode(), self.cookies | FORM

    def file(self, price, padding=0):
        fields = {
            "importer": "prices",
            "contract": str(self.contract.pk),
            "options": json.dumps({"week": str(self.week)}),
            "file": ("prices.csv", f"設備ID,V1,V2\nG1,{price},1\n".encode()),
        } | ({"padding": " " * padding} if padding else {})
        body, kind = encode_multipart_formdata(fields)
        return "POST", "/api/v1/uploads/", body, self.token | {"Content-Type": kind}

    def price(self):
        """What settlement reads. The grid and the API must show the same."""
        price = v1_at(self.contract, f"{self.week} 12:00")
        asked = {"contract": self.contract.pk, "at": f"{self.week}T12:00:00+09:00"}
        [row] = self.client.get("/api/v1/prices/in-force/", asked).json()["results"]
        [line] = WeekDraft(self.contract, self.week, timezone.localtime()).lines
        assert float(row["sheet"]["prices"]["v1"][0]["price"]) == price == line.held.prices.v1[0].price
        assert float(Grid(self.client, self.grid_url)["G1 V1"]) == price
        return price

    @contextmanager
    def locked_out(self):
        """Another process holds the lock that a bid needs, and does not give way."""
        with transaction.atomic():
            lock_contract(None, self.contract)
            yield
