use super::format::MIGRATIONS;
use super::*;
use calor_database::migrate;

fn version(connection: &Connection) -> usize {
    connection
        .pragma_query_value(None, "user_version", |row| row.get(0))
        .unwrap()
}

#[test]
fn migrations_run_in_order_from_the_files_format_and_all_or_none() {
    let directory = tempfile::tempdir().unwrap();
    let store = Store::open(directory.path(), u64::MAX).unwrap();
    let (mut connection, current) = (lock(&store.writer), MIGRATIONS.len());
    connection
        .execute("INSERT INTO sequences VALUES ('', 7)", [])
        .unwrap();
    let (double, add) = (
        "UPDATE sequences SET last = last * 2",
        "UPDATE sequences SET last = last + 1",
    );
    let last = |connection: &Connection| {
        connection
            .query_row("SELECT last FROM sequences", [], |row| row.get::<_, u64>(0))
            .unwrap()
    };

    assert!(
        migrate(
            &mut connection,
            current as u32,
            &[MIGRATIONS, &[double, "nonsense"]].concat()
        )
        .is_err()
    );
    assert_eq!((version(&connection), last(&connection)), (current, 7));
    migrate(
        &mut connection,
        current as u32,
        &[MIGRATIONS, &[double, add]].concat(),
    )
    .unwrap();
    assert_eq!((version(&connection), last(&connection)), (current + 2, 15));
}

#[test]
fn a_log_without_its_database_is_not_taken_for_a_fresh_start() {
    let directory = tempfile::tempdir().unwrap();
    fs::write(directory.path().join("calor.db-wal"), "pages").unwrap();
    assert!(matches!(
        Store::open(directory.path(), 0),
        Err(StoreError::Damaged { .. })
    ));
}
