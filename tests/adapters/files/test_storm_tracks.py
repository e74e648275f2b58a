from datetime import datetime

import pytest

from adapters.files.storm_tracks import read_track
from scenarios import InputError

RADII = ", -999" * 12
HURDAT = f"""\
AL012031,                ADA,      3,
20310831, 1800,  , HU, 25.0N,  80.0W, 100,  950{RADII},   20
20310901, 0000,  , HU, 26.0N,  81.0W,  90, -999{RADII}, -999
20310901, 0135, L, HU, 26.5N,  81.5W,  80,  970{RADII}, -999
AL012037,                ADA,      2,
20370801, 0000,  , TS, 15.0S, 179.0E,  40, 1000{RADII},
20370801, 0600,  , TS, 15.0S, 179.0W,  40, 1000{RADII},
"""


def atcf(issued, model, lead, north, knots=80, threshold=34):
    start = f"AL, 02, {issued},   , {model}, {lead:3}, {north}N,  905W, {knots}, 0, , {threshold}"
    return f"{start}, NEQ, 0, 0, 0, 0, 0, 0, 0, 0, 0, , 0, XX, 0, 0,  BO\n"


@pytest.fixture
def read(tmp_path):
    def read(text, name=None, encoding="utf-8"):
        (tmp_path / "track.txt").write_text(text, encoding=encoding)
        return read_track(tmp_path / "track.txt", name)

    return read


def test_hurdat_units_missing_values_and_odd_times(read):
    track = read(HURDAT, "ada 2031")
    first, second, landfall = track.fixes
    assert (track.name, track.issued) == ("ADA 2031", None)
    assert first[1:6] == pytest.approx((25, -80, 51.444, 950, 37.04), abs=1e-3)
    assert (second.pressure_hpa, second.radius_km) == (None, None)
    assert landfall.time == datetime(2031, 9, 1, 1, 35)
    assert [fix[1:3] for fix in read(HURDAT, "AL012037").fixes] == [(-15, 179), (-15, -179)]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (HURDAT.lower(), "utf-16"),
        ("Storms\n\n" + HURDAT.replace("\n", "\r\n\r\n"), "utf-8-sig"),
        (HURDAT.replace(",", ";").replace(".", ",").replace(" 0000", "0"), "cp1252"),
        (HURDAT.replace(",", "\t"), "utf-8"),
    ],
    ids=["lower-case", "title", "spreadsheet", "tabs"],
)
def test_files_as_people_save_them(read, text, encoding):
    assert read(text, "AL012031", encoding) == read(HURDAT, "AL012031")


def test_atcf_takes_the_newest_official_forecast_and_each_lead_time_once(read):
    rows = [atcf(2031090100, "OFCL", lead, 200) for lead in (0, 12)]
    rows += [atcf(2031090106, "OFCL", 0, 217, threshold=knots) for knots in (34, 50)]
    rows += [atcf(2031090106, "OFCL", 21, 242), atcf(2031090106, "OFCL", 45, 0, knots=0)]
    rows += [atcf(2031090112, "AVNO", lead, 300) for lead in (0, 12)]
    track = read("".join(rows), "Bo")
    assert (track.name, track.issued) == ("BO 2031", datetime(2031, 9, 1, 6))
    assert [fix[:3] for fix in track.fixes] == [
        (datetime(2031, 9, 1, 6), 21.7, -90.5),
        (datetime(2031, 9, 2, 3), 24.2, -90.5),
    ]


def test_an_atcf_best_track_is_observed(read):
    track = read(atcf(2031090100, "BEST", 0, 200) + atcf(2031090106, "BEST", 0, 210))
    assert (track.issued, len(track.fixes)) == (None, 2)


@pytest.mark.parametrize(
    ("text", "name", "message"),
    [
        (HURDAT, None, r"2 storms; choose one with --storm-name: ADA 2031 \(AL012031\)"),
        (HURDAT, "ada", "2 storms named ADA"),
        (HURDAT, "IDA", r"unknown storm 'IDA' \(nearest: ADA\)"),
        (HURDAT.replace("26.0N", "96.0N"), "ADA 2031", "row 3: '96.0N' is not a position"),
        (HURDAT.replace("0135", "2535"), "ADA 2031", "row 4: .* is not a date"),
        (HURDAT.replace(" 100,", " 900,"), "ADA 2031", "row 2: a wind of 900 knots"),
        (HURDAT.replace(" 950", "95000"), "ADA 2031", "row 2: a pressure"),
        (HURDAT.replace("  3,", "  4,"), "ADA 2031", "3 rows, but its header says 4"),
        (atcf(2031090100, "OFCL", 0, 200), None, "at least two times"),
        (atcf(2031090100, "OFCL", 0, 200) + atcf(2031090100, "OFCL", 9, 200)[4:], None, "row 2"),
        (atcf(2031090100, "AVNO", 0, 200) + atcf(2031090100, "HWRF", 0, 200), None, "AVNO, HWRF"),
        ("bus,p_kw\n1,2\n", None, "not a HURDAT2 or ATCF file"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_files_and_names(read, text, name, message):
    with pytest.raises(InputError, match=message):
        read(text, name)


def southern(*stamps):
    return "".join(f"SH, 07, {stamp},   , BEST, 0, 150S, 1780E, 80, 965\n" for stamp in stamps)


def test_a_storm_lives_through_new_year(read):
    text = southern(2025123112, 2025123118, 2026010100, 2026010106, 2026010112)
    track = read(text)
    assert (track.name, len(track.fixes)) == ("SH072026", 5)
    assert read(text, "SH072025") == track


def test_storms_of_one_number_in_two_seasons_stay_apart(read):
    text = southern(2025011000, 2025011006, 2025123112, 2025123118, 2026010100)
    with pytest.raises(InputError, match="holds 2 storms"):
        read(text)
    assert [len(read(text, code).fixes) for code in ("SH072025", "SH072026")] == [2, 3]


def test_wind_radii_are_read_by_threshold_and_quadrant(read):
    recorded = ", 100, 90, 50, 0, 40, 30, -999, 10, 0, 0, 0, 0"
    first, second, _ = read(HURDAT.replace(RADII, recorded, 1), "ada 2031").fixes
    assert first.wind_radii_km == {34: (185.2, 166.7, 92.6, 0.0)}
    assert second.wind_radii_km == {}

    def row(lead, threshold, radii):
        return atcf("2031083100", "OFCL", lead, 250, 80, threshold).replace(
            "NEQ, 0, 0, 0, 0", radii
        )

    rows = [row(0, 34, "NEQ, 100, 50, 0, 0"), row(0, 50, "SEQ, 10, 0, 0, 50")]
    now, later = read("".join([*rows, row(12, 65, "AAA, 10, 0, 0, 0")])).fixes
    assert now.wind_radii_km == {34: (185.2, 92.6, 0, 0), 50: (92.6, 18.5, 0, 0)}
    assert later.wind_radii_km == {64: (18.5,) * 4}
    with pytest.raises(InputError, match="wind radius of 9000 nm"):
        read("".join([*rows, row(12, 34, "NEQ, 9000, 0, 0, 0")]))
