use super::*;
use crate::logic::Logic;
use calor_history::{SECOND, Time};
use jiff::tz::{Offset, TimeZone};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

const NOW: Time = 1_800_000_000;

/// Two hours ahead of UTC.
fn read(text: &str) -> Result<Query, Mistake> {
    let zone = TimeZone::fixed(Offset::constant(2));
    parse(
        text,
        Clock {
            now: NOW * SECOND,
            zone,
        },
    )
}

fn tree(text: &str) -> String {
    format!("{:?}", read(text).expect(text))
}

/// What is pointed at, and what is said of it.
fn mistake(text: &str) -> (&str, String) {
    let Mistake { place, problem } = read(text).expect_err(text);
    (&text[place], problem)
}

#[test]
fn every_form_of_a_date_gives_its_time() {
    // From `date -u -d '2015-04-26 13:00' +%s`.
    let (one_pm, midnight) = (1_430_053_200, 1_430_006_400);
    for (typed, expected) in [
        (r#""04/26/2015 13:00:00 UTC""#, one_pm),
        (r#"“04/26/2015 15:00:00""#, one_pm),
        (r#""04/26/2015 UTC""#, midnight),
        (r#""04/26/2015""#, midnight - 7200),
        (r#""4/26/2015  8:00 America/Chicago""#, one_pm),
        (r#""04/26/2015 09:00:00 edt""#, one_pm),
        (r#""04/26/2015 08:00:00 -0500""#, one_pm),
        ("'2015-04-26T13:00:00Z'", one_pm),
        (r#""2015-04-26 15:00""#, one_pm),
        (r#""2015/04/26 UTC""#, midnight),
        (r#""Sun, 26 Apr 2015 13:00:00 GMT""#, one_pm),
        (r#""01/01/1970""#, 0),
        ("1430053200", one_pm),
        ("1430053200.5", one_pm),
        ("NOW", NOW),
        ("now-5m", NOW - 300),
        ("now - 1h30m", NOW - 5400),
        ("\"now+2w\"", NOW + 14 * 86_400),
        ("now-1mo", NOW - 30 * 86_400),
        ("now-1y", NOW - 365 * 86_400),
    ] {
        let query = read(&format!("get a between({typed}, now+1y) from t")).expect(typed);
        let Source::Type { range, .. } = query.source else {
            panic!("{typed}")
        };
        assert_eq!(range.start, expected * SECOND, "{typed}");
    }
    for typed in [
        r#""26/04/2015""#,
        r#""02/30/2015""#,
        r#""04/26/15""#,
        r#""04/26/2015 Mars""#,
        "1430053200000",
        "now-5x",
    ] {
        let text = format!("get a between({typed}, now) from t");
        assert_eq!(mistake(&text).0, typed);
    }
}

#[test]
fn columns_have_upstreams_names() {
    for (typed, name) in [
        ("values.input", "values.input"),
        (
            "AGGREGATE( values.input,300 ,Average )",
            "aggregate(values.input, 300, average)",
        ),
        (
            "aggregate(x,60,percentile(95)) align month",
            "aggregate(x, 60, percentile(95))",
        ),
        (
            "percentile(aggregate(x,60,max),99.90)",
            "percentile(aggregate(x, 60, max), 99.90)",
        ),
        ("values.a+values.b", "values.a + values.b"),
        ("average(x) * 8 / 1000", "average(x)"),
        ("max(x) / 8 as bytes", "bytes"),
        (
            r#"extrapolate(x, "01/02/1970 UTC")"#,
            "extrapolate(x, Date(86400))",
        ),
        ("extrapolate(x, -5)", "extrapolate(x, -5)"),
        ("rx-bytes", "rx-bytes"),
        ("`from`", "from"),
        ("2xx", "2xx"),
        ("max", "max"),
    ] {
        let query = read(&format!("get {typed} between(0, 1) from t")).expect(typed);
        assert_eq!(query.columns[0].name, name);
    }
}

#[test]
fn and_and_or_nest_to_the_right() {
    let verdict = |condition: &str| {
        let query = read(&format!("get a between(0, 1) from t where {condition}")).unwrap();
        query
            .filter
            .holds(&|test: &Test| Some(test.subject.name == "yes"))
    };
    assert_eq!(verdict("no = 1 and no = 1 or yes = 1"), Some(false));
    assert_eq!(verdict("(no = 1 and no = 1) or yes = 1"), Some(true));
    assert_eq!(verdict("yes = 1 or no = 1 and no = 1"), Some(true));
    assert_eq!(
        verdict("yes = 1 and no = 1 or yes = 1 and no = 1"),
        Some(false)
    );
    let long = read(&format!(
        "get a between(0, 1) from t where {}",
        ["a = 1"; 3000].join(" or ")
    ));
    assert!(matches!(long.unwrap().filter, Logic::Any(all) if all.len() == 3000));
}

#[test]
fn a_mistake_is_pointed_at() {
    let start = "get a between(0, 1) from t";
    for (text, place, problem) in [
        ("select a".into(), "select", "expected get"),
        (
            "get a, between(0, 1) from t".into(),
            "between",
            "expected a field or a function",
        ),
        (
            "get a b".into(),
            "b",
            "expected arithmetic, as, a comma, between, by or from",
        ),
        (
            "get a from t".into(),
            "from",
            "expected a time after the fields",
        ),
        (
            "get avg(a) between(0, 1) from t".into(),
            "avg",
            "expected a function: aggregate",
        ),
        (
            "get percentile(a, 101)".into(),
            "101",
            "expected a percentile from 0 to 100",
        ),
        (
            "get aggregate(a, 0.5, sum)".into(),
            "0.5",
            "expected a whole number of seconds",
        ),
        (
            "get aggregate(a, 60, mean)".into(),
            "mean",
            "expected average, count, max, min, sum, percentile or histogram",
        ),
        (
            "get a, a * 8 between".into(),
            "a * 8",
            "two columns would be \"a\"",
        ),
        (
            "get a between(5, 1) from t".into(),
            "(5, 1)",
            "expected the earlier time first",
        ),
        (
            "get a between(0, 1) from (get".into(),
            "from",
            "an outer query has the time",
        ),
        (
            format!("{start} where é = “x"),
            "“",
            "this quote is not closed",
        ),
        (
            format!("{start} where a = x"),
            "x",
            "expected text in quotes, a number or null",
        ),
        (
            format!("{start} where a ~ 1"),
            "~",
            "expected arithmetic, =, !=, <=, <, >=, >, not, like, in or between",
        ),
        (
            format!("{start} where (a = 1"),
            "",
            "expected and, or or \")\"",
        ),
        (
            format!("{start} where a like \"(\""),
            "\"(\"",
            "this is no regular expression (unclosed group)",
        ),
        (format!("{start} limit -1"), "-1", "expected a whole number"),
        (format!("{start}; get"), "get", "expected the end"),
    ] {
        let (found, said) = mistake(&text);
        assert!(
            found == place && said.starts_with(problem),
            "{text}: at {found:?}, {said}"
        );
    }
}

#[test]
fn size_and_nesting_are_bounded() {
    let filtered = |condition: String| format!("get a between(0, 1) from t where {condition}");
    for (text, problem) in [
        ("get a from (".repeat(1000), "32 levels"),
        (format!("get {}", "max(".repeat(1000)), "32 levels"),
        (format!("get {}", "(".repeat(1000)), "32 levels"),
        (filtered("(".repeat(1000)), "32 levels"),
        (filtered("a = 1 and a = 1 or ".repeat(1000)), "32 levels"),
        (format!("get {}", "a + ".repeat(1000)), "64 steps"),
        (format!("get {}", "a, ".repeat(1000)), "256 fields"),
        (format!("get {}", "a".repeat(1000)), "512 bytes"),
        (filtered("a like \"x\" or ".repeat(1000)), "128 patterns"),
        (filtered("a like \"(x{999}){999}\"".into()), "too large"),
        (
            filtered(format!("a like \"{}\"", "x".repeat(9000))),
            "8192 bytes",
        ),
        (
            filtered(format!("a = \"{}\"", "é".repeat(40_000))),
            "65536 bytes",
        ),
    ] {
        let said = mistake(&text).1;
        assert!(said.contains(problem), "{problem}: {said}");
    }
}

/// Tokens, with a capital first letter for a keyword and `"` at both ends of a string.
type Tokens = Vec<String>;

fn words(text: &'static str) -> BoxedStrategy<Tokens> {
    let each = text
        .split(" | ")
        .map(|it| Vec::from_iter(it.split(' ').map(str::to_owned)));
    select(Vec::from_iter(each)).boxed()
}

fn all<const N: usize>(parts: [BoxedStrategy<Tokens>; N]) -> BoxedStrategy<Tokens> {
    parts.prop_map(|it| it.concat()).boxed()
}

fn maybe(part: BoxedStrategy<Tokens>) -> BoxedStrategy<Tokens> {
    prop::option::of(part)
        .prop_map(Option::unwrap_or_default)
        .boxed()
}

fn expressions() -> BoxedStrategy<Tokens> {
    let wrapped = |inner: BoxedStrategy<Tokens>| {
        let buckets = ", 60 , Sum ) | , 300 , Percentile ( 95 ) ) | , 1 , Histogram ) Align Week";
        prop_oneof![
            all([
                words("Average ( | Count ( | Min ( | Max ( | Sum ( | All ("),
                inner.clone(),
                words(")")
            ]),
            all([
                words("Percentile ( | Histogram ( | Extrapolate ("),
                inner.clone(),
                words(", 9.5 )")
            ]),
            all([words("Aggregate ("), inner.clone(), words(buckets)]),
            all([inner.clone(), words("+ | * | /"), inner]),
        ]
    };
    words("node | values.input | circuit.name | 8")
        .prop_recursive(3, 8, 2, wrapped)
        .boxed()
}

fn conditions() -> BoxedStrategy<Tokens> {
    let checks = r#"= "a" | != Null | <= -2.5 | > "04/26/2015" | In ( "a" , 2 ) | Between ( 1 , 2 ) | Not Like "^x\d""#;
    let joined = |inner: BoxedStrategy<Tokens>| {
        prop_oneof![
            all([words("("), inner.clone(), words(")")]),
            all([inner.clone(), words("And | Or"), inner]),
        ]
    };
    all([expressions(), words(checks)])
        .prop_recursive(3, 6, 2, joined)
        .boxed()
}

fn queries() -> BoxedStrategy<Tokens> {
    let level = |time: BoxedStrategy<Tokens>, source| {
        all([
            words("Get"),
            maybe(all([expressions(), words("As first ,")])),
            expressions(),
            time,
            maybe(words("By node | By node First ( intf ) , __timestamp")),
            source,
            maybe(all([words("Where"), conditions()])),
            maybe(all([words("Having"), conditions()])),
            maybe(words("Limit 5 | Limit 5 Offset 10")),
            maybe(all([
                words("Ordered By"),
                expressions(),
                maybe(words("Asc | Desc")),
            ])),
        ])
    };
    let time = words(r#"Between ( 0 , Now ) | Between ( "04/26/2015" , 1800000000 )"#);
    let outer = move |inner| {
        level(
            Just(Vec::new()).boxed(),
            all([words("From ("), inner, words(") | ) With Details")]),
        )
    };
    level(time, words("From interface | From disk.physio_ops"))
        .prop_recursive(2, 3, 1, outer)
        .boxed()
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn case_spacing_and_quotes_change_nothing(
        tokens in queries(),
        space in select(&["\r\n", "\t ", "\u{a0}"][..]),
        (open, close) in select(&[("“", "”"), ("“", "\""), ("'", "'")][..]),
    ) {
        let is_keyword = |it: &str| it.starts_with(char::is_uppercase);
        let plain = tokens.iter().map(|it| if is_keyword(it) { it.to_lowercase() } else { it.clone() });
        let mut typed = String::from('\u{feff}');
        for token in &tokens {
            typed += &match token.strip_prefix('"') {
                Some(text) => format!("{open}{}{close}", text.trim_end_matches('"')),
                None if is_keyword(token) => token.to_uppercase() + space,
                None if token.starts_with(|it: char| it.is_alphanumeric() || "_-".contains(it)) => token.clone() + space,
                None => token.clone(),
            };
        }
        prop_assert_eq!(tree(&(typed + ";\r\n")), tree(&Vec::from_iter(plain).join(" ")));
    }

    #[test]
    fn a_stray_sign_is_found_wherever_it_is(mut tokens in queries(), place: prop::sample::Index) {
        let place = place.index(tokens.len() + 1);
        tokens.insert(place, "§".into());
        let text = tokens.join(" ");
        // A `from` with no time before it is blamed unless a query follows.
        let expected = if place > 0 && tokens[place - 1] == "From" && tokens[place + 1] == "(" { "From" } else { "§" };
        prop_assert_eq!(mistake(&text).0, expected, "{}", text);
    }

    #[test]
    fn damaged_text_is_read_or_blamed_within_itself(
        tokens in queries(),
        edits in prop::collection::vec((any::<prop::sample::Index>(), 0..6usize, "[ -~é“”`]{0,3}"), 1..4),
    ) {
        let mut text = Vec::from_iter(tokens.join(" ").chars());
        for (place, length, new) in edits {
            let start = place.index(text.len() + 1);
            text.splice(start..text.len().min(start + length), new.chars());
        }
        let text = String::from_iter(text);
        match read(&text) {
            Ok(query) => prop_assert!(!query.columns.is_empty()),
            Err(Mistake { place, problem }) => {
                prop_assert!(text.get(place.clone()).is_some_and(|it| !it.is_empty() || place.end == text.len()));
                prop_assert!(problem.len() > "expected ".len(), "{}", text);
            }
        }
    }
}
