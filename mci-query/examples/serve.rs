//! A search service: `serve FILE.mci [ADDRESS]`. It follows the file when it is replaced.

use std::time::Duration;

use axum::extract::{DefaultBodyLimit, State};
use axum::http::StatusCode;
use axum::routing::post;
use axum::{Json, Router};
use mci_query::{Error, Filter, Hit, Index, LiveIndex, Parameters, Search, Value};
use serde_json::{Value as JsonValue, json};

const MAX_BODY_BYTES: usize = 256 << 10;
const MAX_K: usize = 1000;
const TIMEOUT: Duration = Duration::from_millis(200);
const RELOAD_EVERY: Duration = Duration::from_millis(250);

/// Either `vector` or `like` is given. `values` is a list for the `?` in `filter`, or an object for
/// each `:name`.
#[derive(serde::Deserialize)]
#[serde(deny_unknown_fields)]
struct Request {
    vector: Option<Vec<f32>>,
    like: Option<JsonValue>,
    k: Option<usize>,
    filter: Option<String>,
    #[serde(default)]
    values: JsonValue,
}

type Problem = Box<dyn std::error::Error + Send + Sync>;

fn to_json(value: Value) -> JsonValue {
    match value {
        Value::Null => JsonValue::Null,
        Value::Int(number) => number.into(),
        Value::Float(number) => number.into(),
        Value::Bool(value) => value.into(),
        Value::Tags(tags) => tags.into(),
        other => other.to_string().into(),
    }
}

fn answer(index: &Index, request: Request) -> Result<JsonValue, Problem> {
    let k = request.k.unwrap_or(10);
    if k > MAX_K {
        return Err(format!("k is {k}; ask for at most {MAX_K}").into());
    }
    let mut search = Search::new(k).timeout(TIMEOUT);
    if let Some(text) = &request.filter {
        let values = Parameters::from_json(&request.values)?;
        search = search.filter(Filter::with_parameters(text, &values)?);
    }
    let hits = match (request.vector, request.like) {
        (Some(vector), None) => index.search(&vector, &search)?,
        (None, Some(JsonValue::String(id))) => index.search_like(id, &search)?,
        (None, Some(number)) => index.search_like(number.to_string(), &search)?,
        _ => return Err("give either vector or like".into()),
    };
    let describe = |hit: &Hit| {
        let attrs: JsonValue =
            hit.attributes().map(|(name, value)| (name, to_json(value))).collect();
        json!({"id": to_json(hit.id().into()), "distance": hit.distance(), "attrs": attrs})
    };
    let stopped_early = hits.report().stopped_early;
    let hits: JsonValue = hits.iter().map(describe).collect();
    Ok(json!({"hits": hits, "stopped_early": stopped_early}))
}

async fn search(
    State(live): State<LiveIndex>,
    Json(request): Json<Request>,
) -> (StatusCode, Json<JsonValue>) {
    // A search may wait for the disk, so it runs off the threads that serve connections.
    let (status, problem) =
        match tokio::task::spawn_blocking(move || answer(&live.current(), request)).await {
            Ok(Ok(reply)) => return (StatusCode::OK, Json(reply)),
            Ok(Err(error)) if matches!(error.downcast_ref(), Some(Error::File(_))) => {
                (StatusCode::INTERNAL_SERVER_ERROR, error.to_string())
            }
            Ok(Err(error)) => (StatusCode::BAD_REQUEST, error.to_string()),
            Err(error) => (StatusCode::INTERNAL_SERVER_ERROR, error.to_string()),
        };
    (status, Json(json!({"error": problem})))
}

fn follow(live: &LiveIndex) -> ! {
    loop {
        std::thread::sleep(RELOAD_EVERY);
        if let Err(error) = live.refresh() {
            eprintln!("still serving the old file: {error}");
        }
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut arguments = std::env::args().skip(1);
    let path = arguments.next().filter(|path| !path.starts_with('-'));
    let path = path.ok_or("usage: serve FILE.mci [ADDRESS]")?;
    let address = arguments.next().unwrap_or("127.0.0.1:8080".into());
    let live = LiveIndex::open(path).map_err(|error| error.to_string())?;
    let app = Router::new()
        .route("/search", post(search))
        .layer(DefaultBodyLimit::max(MAX_BODY_BYTES))
        .with_state(live.clone());
    std::thread::spawn(move || follow(&live));
    // Each searching thread keeps its scratch, so their number bounds the memory.
    let searchers = 2 * std::thread::available_parallelism()?.get();
    tokio::runtime::Builder::new_multi_thread()
        .max_blocking_threads(searchers)
        .enable_all()
        .build()?
        .block_on(async {
            let listener = tokio::net::TcpListener::bind(address).await?;
            println!("listening on http://{}", listener.local_addr()?);
            Ok(axum::serve(listener, app).await?)
        })
}
