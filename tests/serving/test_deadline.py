"""A bid that arrives in time is kept, and the last one holds, whatever else the server is doing."""

import json
import os
import signal
import socket
import sys
import time
from datetime import datetime
from pathlib import Path

import pytest
from django.utils import timezone

from contracts.activity.models import Notice
from contracts.bids.models import Deadline, Receipt
from contracts.common.priority import gives_way
from contracts.registry.services.locking import lock_contract
from portal.reception import kept_bids
from tests.bids.steps import v1_at
from tests.installation import signed_in
from tests.servers import wait_until
from tests.serving.bidder import FORM
from tests.serving.conftest import THREADS

pytestmark = pytest.mark.slow
ACCEPTED = (201, 302)


def begin(server, method, path, body, headers, *, withheld=0):
    """Send a request, less its last bytes, and leave the answer unread."""
    client = server.connect()
    client.request(method, path, body[: len(body) - withheld], headers | {"Content-Length": str(len(body))})
    return client


def children_of(pid):
    return [int(child) for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]


def close_at(bidder, moment):
    Deadline.objects.create(contract=bidder.contract, week=bidder.week, due_at=moment)


@pytest.mark.parametrize("ways", ["api api", "grid grid", "file grid", "grid file"])
def test_of_two_bids_that_wait_for_the_lock_the_later_holds(server, bidder, ways):
    bids = [getattr(bidder, way)(price) for way, price in zip(ways.split(), (11, 12), strict=True)]
    with bidder.locked_out():
        sent = []
        for bid in bids:
            sent.append(begin(server, *bid))
            time.sleep(0.1)
    assert all(client.getresponse().status in (*ACCEPTED, 202) for client in sent)
    wait_until(lambda: Receipt.objects.count() == 2, "both receipts", 30)
    assert bidder.price() == 12


def test_the_later_holds_though_the_earlier_is_recorded_after_it(server, bidder):
    """The earlier is a file, which waits behind another for its turn at the hung file store."""
    earlier, later = bidder.file(11), bidder.grid(12)
    with server.held_up() as held:
        blocker = begin(server, *bidder.file(10))
        wait_until(held, "the file store to hang", 30)
        first = begin(server, *earlier)
        time.sleep(0.1)
        assert server.send(*later)[0] == 302
    assert [client.getresponse().status for client in (blocker, first)] == [201, 201]
    assert [receipt.serial for receipt in Receipt.objects.order_by("received_at")] == [2, 3, 1]
    assert bidder.price() == 12


def test_long_work_in_another_process_gives_way(server, bidder):
    bid, answers = bidder.grid(11), []

    @gives_way
    def long():
        lock_contract(None, bidder.contract)
        answers.append(answers or server.send(*bid)[0])

    long()
    assert (answers[0], len(answers), bidder.price()) == (302, 2, 11)


def test_bids_that_cannot_get_the_lock_outlive_the_server_and_count_as_of_their_arrival(server, bidder):
    bids = [bidder.api(11), bidder.file(12), bidder.api("10.123"), bidder.grid(13)]
    with bidder.locked_out():
        sent = []
        for bid in bids:
            sent.append(begin(server, *bid))
            time.sleep(0.1)
        all_sent = timezone.now()
        answers = [client.getresponse() for client in sent]
        assert [answer.status for answer in answers] == [202] * 4
        kept = json.load(answers[0])["kept"]
        assert "お預かりしました" in answers[3].read().decode()
        server.kill()
        close_at(bidder, all_sent)
    assert len(kept_bids.waiting()) == 4 and not Receipt.objects.exists()
    assert not any(bidder.token["Authorization"][-20:].encode() in path.read_bytes() for path in kept_bids.waiting())
    leftover = kept_bids.waiting()[0]
    content = leftover.read_bytes()
    server.start()
    wait_until(lambda: not kept_bids.waiting(), "the kept bids")
    leftover.write_bytes(content)  # as if the server had died before removing it
    kept_bids.register_waiting()

    receipts = list(Receipt.objects.order_by("received_at"))
    assert len(receipts) == 3 and receipts[0].received_at == datetime.fromisoformat(kept["arrived_at"])
    assert v1_at(bidder.contract, f"{bidder.week} 12:00") == 13
    told = [str(notice) for notice in Notice.objects.filter(recipient=bidder.world.operator, key__startswith="kept")]
    assert len(told) == 4 and sum("登録できませんでした" in text for text in told) == 1
    assert any(kept["reference"] in text and receipts[0].number in text for text in told)


def test_the_grid_tells_of_a_kept_bid_and_calls_it_off_when_sent_as_it_stands(server, bidder):
    assert server.send(*bidder.api(10))[0] == 201
    method, url, body, headers = bidder.grid(10)
    with bidder.locked_out():
        assert server.send(*bidder.api(11))[0] == 202
        assert "まだ登録していないものがあります" in server.send("GET", url, None, bidder.cookies)[1]
        review = server.send(method, url, body.replace(b"_step=confirm", b"_step=review"), headers)[1]
        assert 'value="confirm"' in review and "登録し直す必要はありません" not in review
        confirmed = begin(server, method, url, body, headers)
    assert confirmed.getresponse().status in (202, 302)
    wait_until(lambda: not kept_bids.waiting(), "the kept bids")
    assert (bidder.price(), Receipt.objects.count()) == (10, 3)


@pytest.mark.parametrize("way", ["api", "file"])
def test_a_large_bid_is_stamped_when_it_came_though_it_waits_for_a_thread(server, bidder, way):
    with bidder.locked_out():
        for _thread in range(6):
            last = begin(server, *getattr(bidder, way)(11))
        before = timezone.now()
        large = begin(server, *getattr(bidder, way)(12, padding=900_000))
        time.sleep(1.5)
        unlocked = timezone.now()
    assert {client.getresponse().status for client in (last, large)} <= {201, 202}
    wait_until(lambda: not kept_bids.waiting() and Receipt.objects.filter(received_at__gt=before), "the large bid", 30)
    assert before <= Receipt.objects.latest("received_at").received_at < unlocked
    assert bidder.price() == 12


@pytest.mark.parametrize("way", ["api", "file", "grid"])
def test_opening_a_request_early_gains_no_time(server, bidder, way):
    bid = getattr(bidder, way)(11)
    client = begin(server, *bid, withheld=1)
    time.sleep(0.1)
    close_at(bidder, timezone.now())
    client.send(bid[2][-1:])
    assert "提出期限" in client.getresponse().read().decode()
    assert not Receipt.objects.exists()


def test_a_body_that_is_cut_short_is_no_bid(server, bidder):
    client = begin(server, *bidder.api(11, padding=10), withheld=5)
    client.sock.shutdown(socket.SHUT_WR)
    assert client.getresponse().status == 400 and not Receipt.objects.exists()


def test_slow_requests_and_slow_senders_keep_no_bidder_waiting(server, bidder, pool):
    with server.held_up() as held:
        pages = [pool.submit(server.send, "GET", "/slow/") for _each in range(20)]
        uploads = [begin(server, *bidder.file(10, padding=200_000), withheld=1000) for _each in range(20)]
        silent = [socket.create_connection(("127.0.0.1", server.port)) for _each in range(20)]
        wait_until(lambda: held() == THREADS, "every thread to be taken")
        session = signed_in(server.url, bidder.world.operator.email)
        assert session.get(server.url + bidder.grid_url).ok and session.get(f"{server.url}/static/js/site.js").ok
        assert server.send(*bidder.grid(11))[0] == 302 and server.send(*bidder.api(12))[0] == 201
    for client in uploads + silent:
        client.close()
    assert {page.result()[0] for page in pages} == {200} and bidder.price() == 12


def test_probes_of_a_hung_file_store_take_one_thread(server, bidder, pool):
    def probe(_each=None):
        status, body = server.send("GET", "/readyz")
        return status, json.loads(body)

    wait_until(lambda: probe() == (200, {"database": True, "files": True}), "readiness")
    with server.held_up() as held:
        assert {status for status, _found in pool.map(probe, range(32))} == {200}
        assert probe() == (200, {"database": True, "files": False}) and held() == 1
        signed_in(server.url, bidder.world.operator.email)
        assert server.send(*bidder.grid(11))[0] == 302
    wait_until(lambda: probe()[1]["files"], "the file store's return")


@pytest.mark.skipif(sys.platform != "linux", reason="reads the server's memory from /proc")
@pytest.mark.parametrize("chunked", [False, True])
def test_a_huge_sign_in_form_is_refused_with_a_page_and_is_never_held_in_memory(server, chunked):
    def peak():
        with open(f"/proc/{children_of(server.process.pid)[0]}/status") as status:
            return next(int(line.split()[1]) for line in status if line.startswith("VmHWM"))

    before, body = peak(), b"login=" + b"%EF%B7%BA" * 2_000_000
    status, page = server.send("POST", "/accounts/login/", iter([body]) if chunked else body, FORM)
    assert status == 413 and "送信内容が大きすぎます" in page and "32 kB" in page
    assert peak() - before < 15_000


def test_a_bid_may_come_in_chunks(server, bidder):
    method, path, body, headers = bidder.api(11, padding=300_000)
    assert server.send(method, path, iter([body[:50], body[50:]]), headers)[0] == 201
    assert bidder.price() == 11


@pytest.mark.skipif(sys.platform != "linux", reason="finds the server's processes in /proc")
def test_bids_go_on_when_their_process_has_died(server, bidder):
    [process, _second] = sorted(children_of(children_of(server.process.pid)[0]))
    os.kill(process, signal.SIGKILL)
    wait_until(lambda: "zombie" in Path(f"/proc/{process}/status").read_text(), "its end")
    assert server.send(*bidder.grid(11))[0] == 302 and bidder.price() == 11
