from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest

from geolearn.io.dates import UnclearDate, parse_dates

DAYS = [date(2019, 12, 1) + timedelta(int(n)) for n in np.random.default_rng(0).choice(900, 60)]
SPELLINGS = [
    *("%Y-%m-%d", "%Y%m%d", "%Y/%m/%d", "%Y_%m_%d", "%d.%m.%Y", "%m/%d/%Y", "%-d/%-m/%Y"),
    *("%-m/%-d/%y", "%d.%m.%y", "%d-%b-%y", "%d %B %Y", "%b %-d, %Y", "%A, %B %d, %Y", "%d%b%Y"),
    *("%Y-%m-%dT23:59:59Z", "%Y-%m-%d 00:10:00.123+02:00", "%Y%m%dT103021", "%Y%m%d.0"),
    *("%m/%d/%Y 1:05 PM", "%Y%j", "A%Y%j", "%Y-%j", "%Y%m%d103021"),
]


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_each_spelling_gives_the_same_days(spelling):
    assert parse_dates([day.strftime(spelling) for day in DAYS]).tolist() == DAYS


def test_day_counts_of_spreadsheets_and_unix_time():
    seconds = int(datetime(2021, 3, 4, 10, 30, tzinfo=UTC).timestamp())
    cells = ["44259", "44259.44", str(seconds), f"{seconds}000", "4 mars 2021", "4. März 2021"]
    assert set(parse_dates(cells).tolist()) == {date(2021, 3, 4)}


def test_day_and_month_that_could_be_swapped_need_the_setting():
    cells = ["01.01.2021", "04.03.2021"]
    with pytest.raises(UnclearDate, match="4 March 2021 or 3 April 2021") as refusal:
        parse_dates(cells)
    assert (refusal.value.index, refusal.value.orders) == (1, ["dmy", "mdy"])
    assert parse_dates(cells, "mdy")[1] == np.datetime64("2021-04-03")
    # A setting that the dates rule out belongs to another file.
    assert parse_dates([*cells, "13.03.2021"], "mdy")[1] == np.datetime64("2021-03-04")


@pytest.mark.parametrize(
    "second", ["03/14/2021", "2021-02-30", "", "spring", "2021-03", "12", "2021366", "1/2/3/4"]
)
def test_one_column_has_one_reading(second):
    with pytest.raises(UnclearDate) as refusal:
        parse_dates(["13/03/2021", second])
    assert refusal.value.index == 1 and not refusal.value.orders


def test_monthly_composites_fall_on_the_fifteenth():
    cells = ["2021-03", "202103", "Mar 2021", "03/2021", "März 2021"]
    assert set(parse_dates(cells).tolist()) == {date(2021, 3, 15)}
