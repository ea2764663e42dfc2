//! The README's example. Run `sample/demo.sh` first, to make `words.mci`.

use mci_query::{Filter, Index, Search};

fn main() -> Result<(), mci_query::Error> {
    let index = Index::open("words.mci")?;
    let animals = Filter::parse_with("category = ?", &["animal".into()])?;
    for hit in index.search_like("violin", &Search::new(5).filter(animals))? {
        println!("{} {} {}", hit.id(), hit.distance(), hit.get("definition")?);
    }
    Ok(())
}
