"""The drills on fault location and on clearances, played by clicking in real Chromium."""

from playwright.sync_api import expect

from tests.twin.drill.test_drill_browser import click, enter, find, reading, skip_to  # noqa: F401


def tab(page, name):
    page.locator("#tabs").get_by_role("button", name=name).click()


def tell(page, outage, time):
    tab(page, "Outages")
    page.get_by_label(f"Estimate for {outage}").select_option(label=time)
    click(page, f"Tell the customers behind {outage}")
    expect(page.locator(f'[data-outage="{outage}"]')).to_contain_text(f"Told {time}")


def operate(page, action, line):
    find(page, line)
    page.locator("#inspector").get_by_role("button", name=f"{action} {line}").click()
    expect(page.locator("#journal")).to_contain_text(f"{action} {line}")


def test_a_fault_is_located_from_its_evidence_and_a_fuse_from_its_calls(page, enter):  # noqa: F811
    enter("find-the-fault")
    alarms, inspector = page.locator("#alarms"), page.locator("#inspector")
    expect(alarms.locator(".new.priority-1")).to_have_count(2)
    click(page, "N2-N3 has tripped and locked out")
    expect(inspector).to_contain_text("on 1,944 A ±15%")
    click(page, "Acknowledge lockout:N2-N3")
    expect(alarms.locator(".new")).to_have_count(2)
    click(page, "Acknowledge all")
    expect(alarms.locator(".new")).to_have_count(0)
    expect(page.locator("#tabs .calls")).to_have_text("Outages")
    tab(page, "Outages")
    expect(page.locator("#list")).to_contain_text("It passed N4-N5")

    operate(page, "Close", "N11-S9")  # onto the fault, which takes the water works too
    expect(page.locator("#journal")).to_contain_text("has closed N11-S9 onto a fault")
    expect(alarms.locator(".new").first).to_contain_text("S4-S5 has tripped")
    for action, line in (
        ("Open", "N7-N8"),
        ("Close", "S4-S5"),
        ("Open", "N4-N5"),
        ("Close", "N2-N3"),
    ):
        operate(page, action, line)
    tell(page, "N4-N5", "2:15")
    find(page, "N6-N7")
    click(page, "Send now: crew-1")
    skip_to(page, "found a fault on N6-N7")

    expect(page.locator('[data-outage="N2-A1"]')).to_have_count(0)
    skip_to(page, "Calls point to the fuse N2-A1")
    expect(page.locator('[data-outage="N2-A1"]')).to_contain_text("SCADA sees nothing here")
    expect(page.locator('[data-outage="N2-A1"]')).to_contain_text("Not told")
    click(page, "Finish")
    click(page, "Finish and see the debrief")
    expect(page.locator("body")).to_contain_text("Close N11-S9: that energised a fault")
    expect(page.locator("body")).to_contain_text("Customers had no estimate for")
    expect(page.locator("body")).to_contain_text("The restoration times cost")


def test_a_clearance_and_a_written_order(page, enter):  # noqa: F811
    enter("clearance")
    card = page.locator('[data-clearance="S3-S4"]')
    find(page, "S3-S4")
    click(page, "Send now: crew-1")
    tab(page, "Clearances")
    for step in ("Send a switcher to open S2-S3", "Open S4-S5", "Tag S4-S5", "Tag N4-S4"):
        card.get_by_role("button", name=step).click()
    expect(card).to_contain_text("to open, due at 0:08")
    skip_to(page, "waits for a clearance")
    expect(card.get_by_role("button", name="Issue to crew-1")).to_be_disabled()
    expect(page.locator("#tabs .calls")).to_have_text(["Outages", "Clearances"])
    skip_to(page, "switcher-1 has opened S2-S3")
    expect(page.get_by_role("timer")).to_have_text("0:08")
    click(page, "Tag S2-S3")
    click(page, "Issue to crew-1")
    expect(card).to_contain_text("crew-1 at work")
    operate(page, "Close", "Sub-S1")
    find(page, "S4-S5")
    click(page, "Take the tag off S4-S5")
    expect(page.get_by_role("alert")).to_contain_text("protects crew-1")
    skip_to(page, "has repaired")

    click(page, "Study mode")
    click(page, "Take back from crew-1")
    for line in ("S2-S3", "S4-S5"):
        page.locator("#list").get_by_role("button", name=f"Take the tag off {line}").click()
    for line in ("S3-S4", "S4-S5", "S2-S3"):
        operate(page, "Close", line)
    reading(page, "Load served").to_have_text("100%")
    click(page, "Write order")
    order = page.locator('[data-order="order-1"]')
    click(page, "Next step: order-1")
    expect(order).to_contain_text("1 of 6 done")
    click(page, "Run the rest: order-1")
    expect(order).to_contain_text("5 of 6 done, running")
    reading(page, "Load served").not_to_have_text("100%")
    skip_to(page, "order-1 has been carried out")
    reading(page, "Load served").to_have_text("100%")
