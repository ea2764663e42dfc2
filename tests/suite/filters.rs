//! Filters against SQLite, and what they say when they are wrong.

use fastrand::Rng;
use mci_build::{Builder, Options, Row, Schema};
use mci_query::{ColumnType, Filter, Index, Plan, Search, Value};
use mci_tests::folder::Folder;
use rusqlite::types::Value as Sql;

const ROWS: usize = 700;
const INTS: [&str; 10] = [
    "0",
    "1",
    "-1",
    "2",
    "7",
    "300",
    "9007199254740993",
    "9007199254740992",
    "9223372036854775807",
    "-9223372036854775807",
];
const FLOATS: [&str; 9] =
    ["0.0", "-0.0", "0.5", "1.0", "-1.5", "7.25", "9007199254740992.0", "1e300", "9.3e18"];
const TEXTS: [&str; 10] = ["", "a", "A", "ab", "abc", "b%", "a_c", "it's", "é", "zé日"];
const TIMES: [&str; 4] = [
    "1969-12-31T23:59:59Z",
    "2024-01-01T00:00:00Z",
    "2024-01-01T00:00:01Z",
    "2024-06-30T12:00:00Z",
];
const PATTERNS: [&str; 16] = [
    "%", "", "abc", "ab%", "%a%b%c", "%_c%", "a%", "%c", "_", "a_c", "%b%", "__%", "a!_c", "b!%",
    "%_日", "%a%_",
];
const TAGS: [&str; 5] = ["x", "y", "z", "rare", "none"];

fn pick<T: Copy>(random: &mut Rng, items: &[T]) -> T {
    items[random.usize(..items.len())]
}

fn tables(rows: usize) -> (Index, rusqlite::Connection) {
    use ColumnType::*;
    let columns = [
        ("i", Int),
        ("wide", Int),
        ("f", Float),
        ("b", Bool),
        ("t", Text),
        ("at", Timestamp),
        ("tags", Tags),
    ];
    let schema =
        columns.iter().fold(Schema::new(2), |schema, &(name, kind)| schema.column(name, kind));
    let (folder, mut random) = (Folder::default(), Rng::with_seed(1));
    let mut builder = Builder::new(folder.path("x.mci"), schema, &Options::new()).unwrap();
    let database = rusqlite::Connection::open_in_memory().unwrap();
    database
        .execute_batch(
            "PRAGMA case_sensitive_like = ON; CREATE TABLE r (id, i, wide, f, b, t, at, tags)",
        )
        .unwrap();
    for id in 0..rows as i64 {
        let tags: Vec<String> = (0..random.usize(..4))
            .map(|_| pick(&mut random, &TAGS[..3 + usize::from(id % 50 == 0)]).into())
            .collect();
        let values = [
            Value::Int(pick(&mut random, &INTS).parse().unwrap()),
            Value::Int(random.i64(..600).rem_euclid(600)),
            Value::Float(pick(&mut random, &FLOATS).parse().unwrap()),
            random.bool().into(),
            pick(&mut random, &TEXTS).into(),
            Value::Timestamp(pick(&mut random, &TIMES).parse().unwrap()),
            tags.into(),
        ]
        .map(|value| if random.u8(..6) == 0 { Value::Null } else { value });
        let sql = |value: &Value| match value {
            Value::Null => Sql::Null,
            Value::Int(number) => Sql::Integer(*number),
            Value::Float(number) => Sql::Real(*number),
            Value::Bool(value) => Sql::Integer((*value).into()),
            Value::Tags(tags) => Sql::Text(format!(",{},", tags.join(","))),
            other => Sql::Text(other.to_string()),
        };
        let parameters = rusqlite::params_from_iter(
            [Sql::Integer(id)].into_iter().chain(values.iter().map(sql)),
        );
        database.execute("INSERT INTO r VALUES (?, ?, ?, ?, ?, ?, ?, ?)", parameters).unwrap();
        let row = Row::new([random.f32(), random.f32()]);
        builder
            .push(
                columns
                    .iter()
                    .zip(values)
                    .fold(row, |row, ((name, _), value)| row.with(*name, value)),
            )
            .unwrap();
    }
    builder.finish().unwrap();
    (Index::open(folder.path("x.mci")).unwrap(), database)
}

fn literal(random: &mut Rng, column: &str) -> String {
    match column {
        _ if random.u8(..12) == 0 => "NULL".into(),
        "t" => format!("'{}'", pick(random, &TEXTS).replace('\'', "''")),
        "at" => format!("'{}'", pick(random, &TIMES)),
        "wide" | "id" if random.bool() => random.u32(..700).to_string(),
        _ => pick(random, &[&INTS[..], &FLOATS, &["TRUE", "FALSE"]].concat()).into(),
    }
}

/// A random condition, as we write it and as SQLite does.
fn condition(random: &mut Rng, depth: u32) -> [String; 2] {
    let (column, not) =
        (pick(random, &["i", "wide", "f", "b", "t", "at", "id"]), pick(random, &["", "NOT "]));
    let operator = pick(random, &["=", "!=", "<>", "<", "<=", ">", ">=", "=="]);
    let same = match random.u8(..if depth == 0 { 11 } else { 22 }) {
        0 | 1 => format!("{column} {operator} {}", literal(random, column)),
        2 => format!("{} {operator} {column}", literal(random, column)),
        3 => format!(
            "{column} {not}BETWEEN {} AND {}",
            literal(random, column),
            literal(random, column)
        ),
        4 => format!(
            "{column} {not}IN ({})",
            (0..random.u8(..14)).map(|_| literal(random, column)).collect::<Vec<_>>().join(", ")
        ),
        5 => format!("{} IS {not}NULL", pick(random, &[column, "tags"])),
        6 => format!("t {not}LIKE '{}' ESCAPE '!'", pick(random, &PATTERNS)),
        7 => format!(
            "{} {operator} {}",
            pick(random, &["i", "f", "b"]),
            pick(random, &["i", "f", "wide"])
        ),
        8 => pick(
            random,
            &["b", "NOT b", "b IS TRUE", "b IS NOT FALSE", "i", "TRUE", "NULL", "1 < 2.5"],
        )
        .into(),
        9 => {
            let pattern = pick(random, &["A%", "%B_", "IT'_"]).replace('\'', "''");
            return [
                format!("t {not}ILIKE '{pattern}'"),
                format!("lower(t) {not}LIKE lower('{pattern}')"),
            ];
        }
        10 => {
            let (tags, (word, joiner)) = (
                [(); 3].map(|()| pick(random, &TAGS)),
                pick(random, &[("ALL", " AND "), ("ANY", " OR ")]),
            );
            let tags = &tags[..random.usize(1..4)];
            let tests: Vec<_> =
                tags.iter().map(|tag| format!("instr(tags, ',{tag},') > 0")).collect();
            return [
                format!("tags {not}CONTAINS {word} ('{}')", tags.join("', '")),
                format!("({not}({}))", tests.join(joiner)),
            ];
        }
        11..=13 => return condition(random, depth - 1).map(|inner| format!("NOT ({inner})")),
        14 => return condition(random, depth - 1).map(|inner| format!("({inner}) IS {not}TRUE")),
        kind => {
            let ([a, b], joiner) =
                ([(); 2].map(|()| condition(random, depth - 1)), pick(random, &["AND", "or"]));
            return [0, 1].map(|at| {
                if kind % 2 == 0 {
                    format!("({} {joiner} {})", a[at], b[at])
                } else {
                    format!("{} {joiner} {}", a[at], b[at])
                }
            });
        }
    };
    [same.clone(), same]
}

#[test]
fn random_filters_select_the_rows_that_sqlite_does() {
    check_random_filters(ROWS, 5000);
}

/// Rows are tested 2,048 at a time.
#[test]
fn random_filters_select_the_same_rows_across_several_blocks() {
    check_random_filters(4500, 400);
}

fn check_random_filters(rows: usize, rounds: u32) {
    let (index, database) = tables(rows);
    let mut random = Rng::with_seed(2);
    let mut telling = 0;
    for round in 0..rounds {
        let [ours, theirs] = condition(&mut random, round % 4);
        let mut statement =
            database.prepare(&format!("SELECT id FROM r WHERE {theirs} ORDER BY id")).unwrap();
        let wanted: Vec<i64> =
            statement.query_map([], |row| row.get(0)).unwrap().map(Result::unwrap).collect();
        let filter = Filter::parse(&ours).unwrap_or_else(|error| panic!("{error}"));
        assert_eq!(
            index.count(&filter).unwrap_or_else(|error| panic!("{error}")),
            wanted.len() as u64,
            "{ours}"
        );
        let filter = if round % 7 == 0 { index.prepare(&filter).unwrap() } else { filter };
        if round % 7 == 0 {
            // Rows where it is NULL are not among the opposite's, though the prepared set lacks them.
            let opposite = format!("SELECT count(*) FROM r WHERE NOT ({theirs})");
            let count: i64 = database.query_row(&opposite, [], |row| row.get(0)).unwrap();
            assert_eq!(index.count(&!filter.clone()).unwrap(), count as u64, "NOT {ours}");
        }
        let search = Search::new(rows)
            .plan([Plan::Exact, Plan::Cells, Plan::Cliques][round as usize % 3])
            .filter(filter);
        let mut found: Vec<i64> = index
            .search(&[0.5; 2], &search)
            .unwrap()
            .iter()
            .map(|hit| hit.id().as_i64().unwrap())
            .collect();
        found.sort_unstable();
        assert_eq!(found, wanted, "{ours}");
        // A short walk tests rows one by one instead of in blocks.
        let few = index
            .search(
                &[0.1; 2],
                &Search::new(2).plan(Plan::Cliques).effort(1).filter(Filter::parse(&ours).unwrap()),
            )
            .unwrap();
        assert!(
            few.len() == wanted.len().min(2)
                && few.iter().all(|hit| wanted.contains(&hit.id().as_i64().unwrap())),
            "{ours}"
        );
        telling += u32::from((1..rows).contains(&wanted.len()));
    }
    assert!(5 * telling > 3 * rounds);
}

#[test]
fn mistakes_get_a_place_and_a_remedy() {
    let index = tables(ROWS).0;
    let cases = [
        ("i < 3 AND wdie > 2", "character 11: "),
        ("wdie > 2", "did you mean \"wide\"?"),
        ("t = \"red\"", "single quotes"),
        ("t = red", "single quotes"),
        ("t < 5", "as int or float"),
        ("t < \"5\"", "a number needs no quotes"),
        ("i < $20", "no unit"),
        ("i < €20", "no unit"),
        ("i < 20%", "no unit"),
        ("i < 20k", "no unit"),
        ("i < 1,000", "no thousands mark"),
        ("i ≥ 2", "write >="),
        ("i≤2", "write <="),
        ("i => 2", "the = last"),
        ("t = 'a';", "semicolon"),
        ("{\"t\":\"a\"}", "not JSON"),
        ("t = None", "IS NULL"),
        ("t = %s", "? or :name"),
        ("t = :name", ":name has no value"),
        ("i = 1 LIMIT 5", "only what follows WHERE"),
        ("at > 2024/06/01", "single quotes"),
        ("at > '01/06/2024'", "day, month or century open"),
        ("i = 'five'", "compare it with a number"),
        ("at > 2024", "'2024-06-30'"),
        ("at > 2024-01-01", "single quotes"),
        ("at > '2024-13-01'", "not a date"),
        ("tags = 'x'", "CONTAINS"),
        ("t CONTAINS 'x'", "LIKE"),
        ("i IN [1, 2]", "parentheses"),
        ("1 < i < 5", "BETWEEN"),
        ("t = 'open", "never closed"),
        ("t = ‘a’", "straight quotes"),
        ("(i = 1", "ends too soon"),
        ("lower(t) = 'a'", "no functions"),
        ("i = ?", "no value"),
        (" ", "empty"),
        ("f", "compare it with a value"),
        ("'a'", "not a condition"),
        ("t = i", "different types"),
        ("f = at", "different types"),
        ("i LIKE '1%'", "LIKE needs text"),
        ("t LIKE 5", "pattern goes in single quotes"),
        ("t LIKE %a%", "pattern goes in single quotes"),
        ("t LIKE 'a' ESCAPE '!!'", "one character"),
        ("t LIKE 'a!' ESCAPE '!'", "ends with its escape"),
        ("t = DATE '2024-01-01'", "as a timestamp"),
        ("b = 'maybe'", "TRUE or FALSE"),
        ("tags CONTAINS 1.5", "text or whole numbers"),
        ("tags CONTAINS ('x')", "ALL or ANY"),
        ("i = 1)", "no ( before it"),
        ("i = 1 2", "AND, OR or the end"),
        ("i IN (1 2)", "a comma or )"),
        ("i IS 5", "to compare, use ="),
        ("(i = 1) IS NULL", "expected TRUE or FALSE"),
        ("i NOT NULL", "IS NOT NULL"),
        ("list price < 5", "double quotes"),
        ("AND = 1", "a column or a value"),
        ("WHERE i = 1", "leave out WHERE"),
        ("i + 1 > 2", "no arithmetic"),
        ("i * 2 > 2", "no arithmetic"),
        ("i % 2 = 0", "no arithmetic"),
        ("5 % 2 = 1", "no arithmetic"),
        ("i = 1-5", "use BETWEEN"),
        ("i = 1-a", "no unit"),
        ("i = 12ab34", "not a number"),
        ("i = 12abcd", "not a number"),
        ("i = -t", "a number after the sign"),
        ("i < 20$", "no unit"),
        ("i = $a", "? or :name"),
        ("i = @a", "? or :name"),
        ("i = %sum", "no arithmetic"),
        ("at > 12:30", "date or time goes in single quotes"),
        ("b & b", "AND or OR"),
        ("[list price] < 5", "odd name"),
        ("i IN {1}", "lists go in parentheses"),
        ("t: 'a'", "compare with ="),
        ("t:a", "compare with ="),
        ("i = :5", "compare with ="),
        ("t 'a'", "AND, OR or the end"),
        ("~b", "NOT to negate"),
        ("i ≠ 2", "write !="),
        ("i = −2", "minus as -"),
        ("i = 1 # 2", "means nothing here"),
        ("t = 'a',5", "AND, OR or the end"),
        ("\"zzzzzz\" = 1", "text goes in single quotes"),
        ("\"wdie\" = 1", "\"wdie\"; did you mean"),
        ("zzzzzz = 1", "\"zzzzzz\"; the columns are"),
    ];
    for (text, remedy) in cases {
        let outcome = Filter::parse(text)
            .map_err(mci_query::Error::from)
            .and_then(|filter| index.count(&filter));
        let message = outcome.unwrap_err().to_string();
        assert!(message.contains(remedy), "{text}: {message}");
    }
}

#[test]
fn habits_from_elsewhere_work() {
    let index = tables(ROWS).0;
    let count = |text: &str| index.count(&Filter::parse(text).unwrap()).unwrap();
    let pairs = [
        ("i == 1 && !b || t = 'a'", "i = 1 AND NOT b OR t = 'a'"),
        ("WIDE < '20' -- a remark", "`wide` < 20"),
        ("b = 'true'", "b"),
        ("b = '0'", "NOT b"),
        ("b AND 'ÉΣ' ILIKE 'éς' AND 'ß' NOT ILIKE 's' AND 'a' < 'b'", "b"),
        ("b OR t LIKE NULL OR t NOT LIKE NULL", "b"),
        ("f > -1.5e0 AND f < +5E-1", "f = 0"),
        ("i = 1-- a remark", "i = 1"),
        ("at = TIMESTAMP '2024-01-01'", "at = '2024-01-01'"),
        ("at < '2024/06/01' AND at >= '1 Jan 2024'", "at BETWEEN '2024-01-01' AND '2024-01-02'"),
        (
            "at >= DATE '2024-01-01' AND at < '2024-06-30 14:00+02:00'",
            "at BETWEEN '2024-01-01' AND '2024-01-02'",
        ),
        ("t ILIKE 'É'", "t = 'é'"),
    ];
    for (habit, plain) in pairs {
        assert!(count(habit) == count(plain) && count(plain) > 0, "{habit}");
    }
}

#[test]
fn a_bound_value_is_never_read_as_sql() {
    let index = tables(ROWS).0;
    let count = |text: &str, values: &[Value]| {
        index.count(&Filter::parse_with(text, values).unwrap()).unwrap()
    };
    assert_eq!(count("t = ?", &["a' OR 'a' = 'a".into()]), 0);
    assert_eq!(
        count("t = ? AND i < ?", &["it's".into(), 2.5.into()]),
        count("t = 'it''s' AND i <= 2", &[])
    );
    assert_eq!(
        count("t IN (?)", &[vec!["a".to_owned(), "é".into()].into()]),
        count("t IN ('a', 'é')", &[])
    );
    assert!(Filter::parse_with("i = 1", &[1.into()]).is_err());
}

#[test]
fn long_filters_work_and_deep_ones_are_refused() {
    let index = tables(ROWS).0;
    let count = |text: String| index.count(&Filter::parse(&text)?);
    let evens = || (0..100_000).map(|number| (2 * number).to_string()).collect::<Vec<_>>();
    assert_eq!(count(format!("id IN ({})", evens().join(","))).unwrap(), 350);
    assert_eq!(count(format!("id != {}", evens().join(" AND id != "))).unwrap(), 350);
    assert_eq!(
        count(format!("{}id = 1{}", "(id = 2 OR ".repeat(120), ")".repeat(120))).unwrap(),
        2
    );
    let nested = |levels| count(format!("{}id = 1{}", "(".repeat(levels), ")".repeat(levels)));
    assert!(nested(128).is_ok() && nested(129).is_err());
    for deep in ["(".repeat(100_000), "NOT ".repeat(100_000) + "b"] {
        assert!(count(deep).unwrap_err().to_string().contains("nests more than"));
    }
    assert_eq!(count(vec!["(id = 1)"; 200].join(" OR ")).unwrap(), 1);
    assert_eq!(count(format!("id = 1{}", " ".repeat((16 << 20) - 6))).unwrap(), 1);
    assert!(count("b OR ".repeat(4 << 20)).unwrap_err().to_string().contains("longer than"));
    // A pattern whose plain text is long counts as several.
    let long_text = format!("'{}' LIKE '%{}%'", "a".repeat(8 << 20), "b".repeat(40_000));
    assert!(count(long_text).unwrap_err().to_string().contains("too much text"));
    assert_eq!(count(format!("'{}' LIKE '%b%'", "a".repeat(8 << 20))).unwrap(), 0);
    let long_subject = format!("'{}' IN ({})", "a".repeat(4 << 20), ["'b'"; 300].join(","));
    assert!(count(long_subject).unwrap_err().to_string().contains("too much text"));
    let slow = format!("'{}' LIKE '%{}b%'", "a".repeat(1 << 20), "_".repeat(40_000));
    assert!(count(slow).unwrap_err().to_string().contains("too much text"));
    let chain = (0..20_000).fold(Filter::ids([0]), |filter, id| filter.or(Filter::ids([id % 9])));
    assert_eq!(index.count(&chain).unwrap(), 9);
    assert!(index.count(&(0..100_000).fold(Filter::ids([0]), |filter, _| !filter)).is_err());
}

#[test]
fn the_rows_that_lack_several_tags_are_estimated_sensibly() {
    let index = tables(ROWS).0;
    let no_common_tag =
        Search::new(1).filter(Filter::parse("NOT tags CONTAINS ANY ('x', 'y', 'z')").unwrap());
    assert!(
        (100..500)
            .contains(&index.search(&[0.0; 2], &no_common_tag).unwrap().report().matching_rows)
    );
}
