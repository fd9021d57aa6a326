import math

import pytest

from restbeat.cuff import CuffReading, check_reading
from restbeat.errors import InputError

NOW_S = 1_700_000_000


@pytest.mark.parametrize(
    ("reading", "reason"),
    [
        (CuffReading(NOW_S, 80, 120), "not below systolic"),
        (CuffReading(NOW_S, 16, 10.5), "systolic 16 is impossible"),
        (CuffReading(NOW_S, math.nan, 80), "systolic nan"),
        (CuffReading(NOW_S, 120, 80, 700), "pulse 700"),
        (CuffReading(math.inf, 120, 80), "time is impossible"),
        (CuffReading(NOW_S + 3600, 120, 80), "60 minutes in the future"),
    ],
)
def test_an_impossible_reading_is_refused_with_the_reason(reading, reason):
    check_reading(CuffReading(NOW_S + 30, 120, 80, 60), NOW_S)  # a clock that is a little fast is no reason
    with pytest.raises(InputError, match=reason):
        check_reading(reading, NOW_S)
