"""What a paste from Excel puts into each grid, and the calendar beside a typed date."""

from django.urls import reverse
from playwright.sync_api import expect

from tests.bids.steps import WINTER, thermal_contract
from tests.browser import look
from tests.dispatch.build import issue
from tests.support import jst, make_contract

# Paste into a field of an emptied form, and give back every field that then holds something.
PASTE = """(field, text) => {
  const inputs = [...field.form.querySelectorAll("input[name]:not([type=hidden])")];
  for (const input of inputs) input.value = "";
  const clipboardData = new DataTransfer();
  clipboardData.setData("text/plain", text);
  field.dispatchEvent(new ClipboardEvent("paste", {clipboardData, bubbles: true, cancelable: true}));
  return Object.fromEntries(inputs.filter((input) => input.value).map((input) => [input.name, input.value]));
}"""
FIRST_THREE = {"slot1": "500", "slot2": "480", "slot3": "510"}


def test_a_meter_days_paste_is_read_rightly_or_refused(world, page_of):
    contract = make_contract(world)
    page = page_of(world.clerk)
    page.goto(f"/metering/{contract.pk}/?month=2023-07")
    page.locator("a[class*=day-]").first.click()
    page.get_by_role("link", name="実績を入力する").click()
    field = page.locator("[name=slot1]")
    whole_day = {f"slot{slot}": str(100 + slot) for slot in range(1, 49)}
    ending = "".join(f"{slot // 2 % 24}:{slot % 2 * 3}0\t{100 + slot}\n" for slot in range(1, 49))
    for text, expected in [
        ("500\r\n480\r\n510\r\n", FIRST_THREE),
        ("電力量[kWh]\n500\n480\n510", FIRST_THREE),
        ("500\t480\t510", FIRST_THREE),
        ("1\t500\n2\t480\n3\t510\n", FIRST_THREE),
        ("時刻コード\t電力量\n1\t500\n2\t480\n3\t510\n", FIRST_THREE),
        ("0:00\t500\n0:30\t480\n1:00\t510", FIRST_THREE),
        ("0:30\t500\n1:00\t480\n1:30\t510", FIRST_THREE),
        ("0:00～0:30\t500\n0:30～1:00\t480\n1:00～1:30\t510", FIRST_THREE),
        ("1\t2\t3\n500\t480\t510", FIRST_THREE),
        ("コマ\t1\t2\t3\nkWh\t500\t480\t510", FIRST_THREE),
        ("1\t500", {"slot1": "500"}),
        (ending, whole_day),
        ("9:00\t500\n9:30\t480", {}),  # starts or ends?
        ("500\t490\n480\t470\n510\t505", {}),  # plan and actual
        ("500\t1\n480\t2\n510\t3", {}),
        ("1\n2\n3\n", {}),
        ("1,500\n2,480\n3,510", {}),
        ("0:00\t500\n1:00\t480", {}),
        ("コマ\t電力量[MWh]\n1\t500\n2\t480", {}),
        ("平均電力(kW)\n500\n480", {}),
        ("G1\t1\t500\nG1\t2\t480\nG1\t3\t510", {}),
        ("7\n" * 49, {}),
        ("19\t500\n20\t480", {"slot19": "500", "slot20": "480"}),
    ]:
        assert field.evaluate(PASTE, text) == expected, text
        assert ("貼り付けました" in page.locator("#pasted").inner_text()) == bool(expected)
    look(page, "metering-pasted")


def test_slots_and_bands_are_not_taken_for_bids_and_prices(world, page_of, time_machine, settings):
    settings.SESSION_COOKIE_AGE = 10**8
    time_machine.move_to(jst("2023-07-04 13:20").timestamp(), tick=False)
    thermal_contract(world, number="S-2023")
    page = page_of(world.operator)
    page.get_by_role("link", name="申出単価を登録する").first.click()
    field = page.locator("[data-kind=v1]").first
    for text in ("0\t10.5\t9.5\n14\t12.5\t11.5", "1\t10.5\n2\t12.5", "V1\tV2\n10.5\t9.5", "0～14\t10.5"):
        assert field.evaluate(PASTE, text) == {}, text
        expect(page.locator("[data-status]")).to_contain_text("単価のセルだけ")
    assert list(field.evaluate(PASTE, "10.5円\t9.5\n12.5\t11.5").values()) == ["10.5円", "9.5", "12.5", "11.5"]

    time_machine.move_to(jst("2024-01-17 10:00").timestamp(), tick=False)
    winter = make_contract(
        world, WINTER, number="W-2023", units={"G1": {"contract_kw": 10_000, "response_minutes": 180}}
    )
    issue(world, winter, hours=1.5, kind="market")
    page = page_of(world.operator)
    assert page.goto(reverse("dispatch:trade-day", args=[winter.pk, "2024-01-16"])).ok
    field = page.locator("[name=spot-33-0-bid_kwh]")
    for text in ("33\t5000\t30\n34\t4000\t31", "16:00-16:30\t5000\t30\n16:30-17:00\t4000\t31", "5000\t30\n4000\t31"):
        assert list(field.evaluate(PASTE, text).values()) == ["5000", "30", "4000", "31"], text
    for text in ("1\t5000\t30\n2\t4000\t31", "入札量\t価格\n5000\t30", "9:00\t5000\n9:30\t4000", "33\n34"):
        assert field.evaluate(PASTE, text) == {}, text
        expect(page.get_by_role("alert")).to_contain_text("量と価格のセルだけ")


def test_a_date_is_typed_or_picked_from_the_calendar(world, page_of):
    make_contract(world)
    page = page_of(world.operator, 375)
    page.goto("/outages/")
    page.get_by_role("link", name="停止計画を提出").first.click()
    start, picker = page.locator("[name=start]"), page.locator("[name=start] ~ input")
    start.fill("令和5年10月2日 9:30")
    page.get_by_role("button", name="カレンダーから選ぶ").first.click()
    expect(picker).to_have_value("2023-10-02T09:30")
    page.keyboard.press("Escape")
    picker.evaluate("input => { input.value = '2023-10-05T09:30'; input.dispatchEvent(new Event('change')) }")
    expect(start).to_have_value("2023-10-05 09:30")
    look(page, "typed-dates")
