//! The DOS time that every entry has. It has no zone, so it is taken as local time, as unzip does.

use jiff::civil::DateTime;
use jiff::tz::TimeZone;

use crate::archive::Timestamp;

const FIRST_YEAR: u16 = 1980;
const LAST_YEAR: u16 = 2107;
const SECONDS_TO_FIRST_YEAR: i64 = 315_532_800;

#[derive(Clone, Copy)]
pub struct DosTime {
    /// Seven bits of the year, four of the month and five of the day.
    pub date: u16,
    /// Five bits of the hour, six of the minute and five of half the second.
    pub time: u16,
}

impl DosTime {
    /// The nearest to `time` in `zone` that DOS can hold.
    pub fn nearest(time: Timestamp, zone: &TimeZone) -> Self {
        let instant = jiff::Timestamp::from_second(time.seconds()).ok();
        let local = instant.map(|instant| zone.to_datetime(instant));
        let years = FIRST_YEAR.cast_signed()..=LAST_YEAR.cast_signed();
        match local.filter(|local| years.contains(&local.year())) {
            Some(it) => Self::new(
                it.year().cast_unsigned(),
                [it.month(), it.day(), it.hour(), it.minute(), it.second()],
            ),
            None if time.seconds() > i32::MAX.into() => Self::new(LAST_YEAR, [12, 31, 23, 59, 58]),
            None => Self::new(FIRST_YEAR, [1, 1, 0, 0, 0]),
        }
    }

    fn new(year: u16, rest: [i8; 5]) -> Self {
        let [month, day, hour, minute, second] = rest.map(|part| part as u16);
        Self {
            date: (year - FIRST_YEAR) << 9 | month << 5 | day,
            time: hour << 11 | minute << 5 | second >> 1,
        }
    }

    pub fn year(self) -> u16 {
        FIRST_YEAR + (self.date >> 9)
    }

    /// `None` if there is no such day or time of day.
    pub fn to_timestamp(self) -> Option<Timestamp> {
        let Self { date, time } = self;
        let parts = [
            date >> 5 & 15,
            date & 31,
            time >> 11,
            time >> 5 & 63,
            (time & 31) * 2,
        ];
        let [month, day, hour, minute, second] = parts.map(|part| part as i8);
        let civil = DateTime::new(
            self.year().cast_signed(),
            month,
            day,
            hour,
            minute,
            second,
            0,
        );
        let instant = TimeZone::system().to_timestamp(civil.ok()?).ok()?;
        Some(Timestamp::new(instant.as_second(), 0))
    }
}

/// The first day that a DOS date can name, for entries that name none.
pub fn first_day() -> Timestamp {
    Timestamp::new(SECONDS_TO_FIRST_YEAR, 0)
}
