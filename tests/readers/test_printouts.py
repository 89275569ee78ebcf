"""Tables that were laid out for a reader."""

import pytest

ROWS = [f"2021-06-01 10:0{n}:00,1.00{n},48.5,{n}\n" for n in range(4)]
HEADER = "time,lon,lat,depth\n"


@pytest.mark.parametrize(
    "text",
    [
        '"Fix\ntime","Longitude\n(deg)","Latitude\n(deg)",depth\n' + "".join(ROWS),
        HEADER + "-----,-----,-----,-----\n" + "".join(ROWS) + "=" * 30 + "\n",
        HEADER + "".join(ROWS) + ",,,\nMean,1.0015,,1.5\n",
        HEADER + "".join(ROWS) + "Total fixes:,4,,\nExported by,Logger 2.1,,\n",
        "time:datetime,lon:float,lat:float,depth\n" + "".join(ROWS),
    ],
    ids=["breaks in the header", "rules", "statistics", "footer", "type suffixes"],
)
def test_only_the_records_are_read(read, text):
    result = read(text)
    assert result.places == [(1 + n / 1000, 48.5) for n in range(4)]
    assert (result.times[-1], result.flags) == ("2021-06-01 10:03:00", [""] * 4)


def test_a_footer_is_reported_and_failed_fixes_are_none(read):
    result = read(HEADER + "".join(ROWS) + "2021-06-01 10:04:00,,,\nTotal,5,,\n")
    assert result.flags == [""] * 4 + ["no_position"]
    assert "'Total,5,,'" in result.warnings


def test_empty_cells_of_aligned_rows_keep_the_rest_in_place(read):
    result = read(
        "Date        Time      Temp  Latitude  Longitude  Sats\n"
        "2021-06-01  10:00:00  12.5  48.50000    1.00000     5\n"
        "2021-06-01  10:01:00        48.50000    1.00100     6\n"
        "2021-06-01  10:02:00  12.7                          0\n"
        "2021-06-01  10:03:00  12.8  48.50000    1.00300     7\n"
    )
    assert result.places == [(1, 48.5), (1.001, 48.5), None, (1.003, 48.5)]
    assert result.others["Sats"] == ["5", "6", "0", "7"]
