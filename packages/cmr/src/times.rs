//! The eight kinds of time rule (CMR 5.2.29).

use jiff::Timestamp;
use jiff::civil::{Date, DateTime};
use jiff::tz::{Offset, TimeZone};

use crate::fault::{Code, Outcome};
use crate::model::{DateTimeType, TimeCriterion};

const DAY: i64 = 86_400;
/// The length of a rule that has a time and no end.
const MOMENT: i64 = 60;

/// A start or an end.
struct Bound {
    /// The digits of the date's parts in a row, such as 1224 for a day of the year.
    date: i64,
    seconds: Option<i64>,
    zone: Option<TimeZone>,
}

/// Numbers of two digits each, but for a year that comes first.
fn numbers(text: &str, separator: char, has_year: bool) -> Option<Vec<i16>> {
    let number = |(place, part): (usize, &str)| {
        let is_plain = part.len() == if has_year && place == 0 { 4 } else { 2 }
            && part.bytes().all(|it| it.is_ascii_digit());
        part.parse().ok().filter(|_| is_plain)
    };
    text.split(separator).filter(|part| !part.is_empty()).enumerate().map(number).collect()
}

fn seconds(text: &str) -> Option<i64> {
    let (whole, fraction) = text.split_once('.').unwrap_or((text, "0"));
    match numbers(whole, ':', false).filter(|_| fraction.bytes().all(|it| it.is_ascii_digit()))?[..] {
        [hours @ 0..24, minutes @ 0..60, seconds @ 0..60] => {
            Some(i64::from(hours) * 3600 + i64::from(minutes * 60 + seconds))
        }
        [24, 0, 0] => Some(DAY),
        _ => None,
    }
}

fn split_zone(text: &str) -> Option<(&str, Option<TimeZone>)> {
    if let Some(rest) = text.strip_suffix('Z') {
        return Some((rest, Some(TimeZone::UTC)));
    }
    let (rest, offset) = text.split_at_checked(text.len().saturating_sub(6))?;
    let [sign @ (b'+' | b'-'), _, _, b':', _, _] = offset.as_bytes() else { return Some((text, None)) };
    let [hours @ 0..=14, minutes @ 0..60] = numbers(&offset[1..], ':', false)?[..] else { return None };
    let seconds = i32::from(hours * 60 + minutes) * if *sign == b'+' { 60 } else { -60 };
    Some((rest, Some(Offset::from_seconds(seconds).ok()?.to_time_zone())))
}

impl DateTimeType {
    fn example(self) -> &'static str {
        [
            "08:00:00+05:00",
            "2027-12-20",
            "---20T08:00:00",
            "--12-20",
            "--W-5T08:00:00Z",
            "--12",
            "2027",
            "2027-12",
        ][self as usize]
    }

    /// Whether it comes round again, so that a range may wrap.
    fn repeats(self) -> bool {
        !matches!(self, Self::Date | Self::Year | Self::YearMonth)
    }

    fn date_of(self, date: Date) -> i64 {
        let [year, month, day] = [date.year(), date.month().into(), date.day().into()].map(i64::from);
        let weekday = date.weekday().to_monday_one_offset().into();
        [
            0,
            year * 10_000 + month * 100 + day,
            day,
            month * 100 + day,
            weekday,
            month,
            year,
            year * 100 + month,
        ][self as usize]
    }

    fn read_date(self, text: &str) -> Option<i64> {
        if self == Self::Weekday {
            return text
                .trim_start_matches('-')
                .strip_prefix("W-")?
                .parse()
                .ok()
                .filter(|day| (1..=7).contains(day));
        }
        // A leap year has every day.
        let [year, month, day] = match (self, &numbers(text, '-', !self.repeats())?[..]) {
            (Self::Time, []) => [2024, 1, 1],
            (Self::Date, &[year, month, day]) => [year, month, day],
            (Self::DayOfMonth, &[day]) => [2024, 1, day],
            (Self::DayOfYear, &[month, day]) => [2024, month, day],
            (Self::Month, &[month]) => [2024, month, 1],
            (Self::Year, &[year]) => [year, 1, 1],
            (Self::YearMonth, &[year, month]) => [year, month, 1],
            _ => return None,
        };
        Date::new(year, month as i8, day as i8).ok().map(|date| self.date_of(date))
    }

    fn read(self, text: &str, field: &str) -> Outcome<Bound> {
        let read = || {
            let (text, zone) = split_zone(text)?;
            let (date, time) = match (self, text.split_once('T')) {
                (Self::Time, _) => ("", Some(seconds(text)?)),
                (Self::Month | Self::Year | Self::YearMonth, _) | (_, None) => (text, None),
                (_, Some((date, time))) => (date, Some(seconds(time)?)),
            };
            Some(Bound { date: self.read_date(date)?, seconds: time, zone })
        };
        read().ok_or_else(|| {
            Code::Parameter.at(field, format_args!("for this DateTimeType it is like {}", self.example()))
        })
    }
}

impl TimeCriterion {
    /// An end that is a date includes that date; one that has a time does not include that time.
    pub(crate) fn holds_at(&self, now: Timestamp, home: &TimeZone) -> Outcome<bool> {
        let kind = self.date_time_type;
        let start = kind.read(&self.start_date_time, "StartDateTime")?;
        let end = self.end_date_time.as_ref().map(|text| kind.read(text, "EndDateTime")).transpose()?;
        let first = start.date * DAY + start.seconds.unwrap_or(0);
        let last = match &end {
            Some(end) => end.date * DAY + end.seconds.unwrap_or(DAY),
            None => first + start.seconds.map_or(DAY, |_| MOMENT),
        };
        let zones = [start.zone.as_ref(), end.as_ref().and_then(|end| end.zone.as_ref())];
        let zones = [zones[0].or(zones[1]), zones[1].or(zones[0])].map(|zone| zone.unwrap_or(home));
        Code::Parameter.unless(
            !kind.repeats() || zones[0] == zones[1],
            "EndDateTime",
            "it must have the zone of the start",
        )?;
        Code::Parameter.unless(
            kind.repeats() || first < last,
            "EndDateTime",
            "it must come after the start",
        )?;
        let place = |time: DateTime| {
            kind.date_of(time.date()) * DAY + time.time().duration_since(Default::default()).as_secs()
        };
        let (has_begun, has_ended) =
            (place(zones[0].to_datetime(now)) >= first, place(zones[1].to_datetime(now)) >= last);
        Ok(if first < last { has_begun && !has_ended } else { has_begun || !has_ended })
    }
}

#[cfg(test)]
mod tests {
    use DateTimeType::*;

    use super::*;

    fn holds(kind: DateTimeType, range: &str, now: &str) -> Outcome<bool> {
        let (start, end) =
            range.split_once(' ').map_or((range, None), |(start, end)| (start, Some(end.into())));
        let rule = TimeCriterion { date_time_type: kind, start_date_time: start.into(), end_date_time: end };
        let berlin = TimeZone::posix("CET-1CEST,M3.5.0,M10.5.0/3").unwrap();
        rule.holds_at(crate::binding::time(now, &berlin).unwrap(), &berlin)
    }

    #[test]
    fn each_kind_holds_inside_its_range_and_not_just_outside() {
        for (kind, range, inside, outside) in [
            (
                Time,
                "08:00:00 17:00:00",
                "2027-07-01T06:00Z 2027-01-01T15:59:59Z",
                "2027-01-01T06:59Z 2027-07-01T15:00Z",
            ),
            (
                Time,
                "22:00:00+05:00 06:00:00",
                "2027-01-01T17:00Z 2027-01-01T00:59Z",
                "2027-01-01T16:59Z 2027-01-01T01:00Z",
            ),
            (Time, "08:00:00.5Z", "2027-01-01T08:00:59Z", "2027-01-01T08:01Z"),
            (Time, "20:00:00 24:00:00", "2027-01-01T23:59:59", "2027-01-02T00:00"),
            (Date, "2027-12-20", "2027-12-20T00:00 2027-12-20T23:59", "2027-12-21T00:00 2028-12-20T12:00"),
            (
                Date,
                "2027-03-01T08:00:00+01:00 2027-04-01T08:00:00+02:00",
                "2027-03-15T03:00",
                "2027-04-01T06:00Z",
            ),
            (Date, "2027-12-20-08:00", "2027-12-21T07:59Z", "2027-12-20T07:59Z"),
            (
                DayOfMonth,
                "---28 ---02",
                "2027-01-31T12:00 2027-03-02T23:00",
                "2027-03-03T00:00 2027-02-27T23:00",
            ),
            (DayOfMonth, "---20T08:00:00 ---20T09:00:00", "2027-05-20T08:30", "2027-05-21T08:30"),
            (
                DayOfYear,
                "--12-24 --01-06",
                "2027-12-31T12:00 2030-01-06T23:00",
                "2027-12-23T23:00 2027-01-07T00:00",
            ),
            (DayOfYear, "--02-29", "2028-02-29T12:00", "2027-03-01T00:00"),
            (
                Weekday,
                "--W-5T18:00:00 --W-1T08:00:00",
                "2027-01-01T18:00 2027-01-04T07:59",
                "2027-01-01T17:59 2027-01-05T19:00",
            ),
            (Weekday, "-W-7Z", "2027-01-04T00:30", "2027-01-03T00:30"),
            (Month, "--11 --02", "2027-02-28T12:00 2027-11-01T00:00", "2027-03-01T00:00 2027-10-31T23:00"),
            (Year, "2027 2028", "2028-12-31T23:00", "2029-01-01T00:00 2026-12-31T23:00"),
            (
                YearMonth,
                "2027--12 2028-01",
                "2027-12-01T00:00 2028-01-31T23:00",
                "2028-02-01T00:00 2028-12-01T00:00",
            ),
        ] {
            inside
                .split(' ')
                .for_each(|now| assert_eq!(holds(kind, range, now), Ok(true), "{range} at {now}"));
            outside
                .split(' ')
                .for_each(|now| assert_eq!(holds(kind, range, now), Ok(false), "{range} at {now}"));
        }
    }

    #[test]
    fn a_faulty_rule_names_its_field() {
        for (kind, range, field) in [
            (Time, "8:00", "Start"),
            (Time, "08:00:00 24:00:01", "End"),
            (Time, "08:00:00Z 09:00:00+01:00", "End"),
            (Time, "08:00:00+15:00", "Start"),
            (Date, "2027-02-29", "Start"),
            (Date, "2027-02-02 2027-02-01", "End"),
            (DayOfMonth, "---32", "Start"),
            (Weekday, "--W-8", "Start"),
            (Month, "--12T08:00:00", "Start"),
            (Year, "ééé2", "Start"),
        ] {
            assert_eq!(
                holds(kind, range, "2027-01-01T00:00").unwrap_err().field,
                format!("{field}DateTime"),
                "{range}"
            );
        }
    }
}
