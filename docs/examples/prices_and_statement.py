"""Register the next open week's prices and save the latest statement.

    CHOSEI_TOKEN=chosei_... python prices_and_statement.py http://127.0.0.1:8000 CONTRACT-NUMBER

The token is an operator's, with the scopes contracts:read, prices:read, prices:write and statements:read.
The prices are those now in force; a real system would work out its own.
"""

import json
import os
import sys
import uuid
from pathlib import Path
from typing import Any
from urllib.error import HTTPError
from urllib.parse import urlencode
from urllib.request import Request, urlopen

ADDRESS, NUMBER = sys.argv[1:]


def call(path: str, body: Any = None) -> bytes:
    headers = {"Authorization": f"Bearer {os.environ['CHOSEI_TOKEN']}", "Accept-Language": "en"}
    if body is not None:  # a retry after a timeout must send the same key
        headers |= {"Content-Type": "application/json", "Idempotency-Key": str(uuid.uuid4())}
    request = Request(f"{ADDRESS.rstrip('/')}/api/v1/{path}", body and json.dumps(body).encode(), headers)
    try:
        with urlopen(request, timeout=60) as response:
            return response.read()
    except HTTPError as refusal:
        error = json.load(refusal)["error"]
        sys.exit("\n".join([f"{error['code']}: {error['message']}", *(each["message"] for each in error["details"])]))


def rows(path: str, **filters: Any) -> list[Any]:
    return json.loads(call(f"{path}?{urlencode({'page_size': 1000, **filters})}"))["results"]


def first(found: list[Any], what: str) -> Any:
    return found[0] if found else sys.exit(f"There is no {what}.")


contract = first(rows("contracts/", number=NUMBER), f"contract {NUMBER}")["id"]

week = first([row for row in rows("prices/deadlines/", contract=contract) if row["is_open"]], "open week")["week"]
units = [row["sheet"]["prices"] for row in rows("prices/in-force/", contract=contract) if row["sheet"]]
accepted = json.loads(call("prices/weeks/", {"contract": contract, "week": week, "units": units}))
print(f"Registered the week of {week}: receipt {accepted['receipt']['number']}", *accepted["warnings"], sep="\n")

statement = first(rows("statements/", contract=contract, kind="purchase_statement"), "statement")
file = Path(f"statement-{statement['id']}.pdf")
file.write_bytes(call(f"statements/{statement['id']}/pdf/"))
print(f"Saved {statement['number']} ({statement['period']}, {statement['total']:,} yen) as {file}")
