//! Files written by other tools, with their published answers.
//!
//! They are not part of the project. `MCI_TEST_DATA` names the folder that holds them.

use mci_query::{Index, Search};
use mci_tests::files::json_lines;
use mci_tests::folder::Folder;
use mci_tests::model::PLANS;

fn with_data() -> Folder {
    let folder = Folder::default();
    folder.ok("ln -s \"${MCI_TEST_DATA:?}\"/* .");
    folder
}

fn check_recall(folder: &Folder, inputs: &str) {
    for plan in PLANS {
        let lines = json_lines(
            &folder.ok(&format!("mci-query eval x.mci {inputs} --plan {plan} --format json")),
        );
        let least = if plan == mci_query::Plan::Exact { 1.0 } else { 0.98 };
        assert!(lines[0]["recall"].as_f64().unwrap() >= least, "{inputs} {plan}: {}", lines[0]);
    }
}

#[test]
#[ignore = "needs MCI_TEST_DATA"]
fn sift_and_opensearch_give_their_published_neighbours() {
    let folder = with_data();
    for preset in ["default", "paper"] {
        folder.ok(&format!("mci-build create sift10k/base.u8bin --preset {preset} -o x.mci"));
        check_recall(&folder, "--queries sift10k/queries.u8bin --truth sift10k/truth.ivecs");
        folder.ok(&format!("mci-build create opensearch/train.npy --attrs opensearch/attributes.csv --preset {preset} -o x.mci"));
        for line in 1..=5 {
            let filter = format!("--filter \"$(sed -n {line}p opensearch/filters.txt)\"");
            check_recall(
                &folder,
                &format!(
                    "--queries opensearch/test.npy {filter} --truth opensearch/filter{line}_top10.ivecs"
                ),
            );
        }
    }
}

#[test]
#[ignore = "needs MCI_TEST_DATA"]
fn zero_rows_and_near_duplicates_build_under_cosine() {
    let folder = with_data();
    for (name, warning) in
        [("cosine_hang", "warning: found 773 zero vectors"), ("cosine_near_duplicates", "wrote")]
    {
        assert!(
            folder
                .run(&format!("mci-build create formats/{name}.npy --metric cosine -o x.mci"), 0)
                .1
                .contains(warning)
        );
        let index = Index::open(folder.path("x.mci")).unwrap();
        for (plan, id) in PLANS
            .into_iter()
            .flat_map(|plan| (0..index.rows() as i64).step_by(11).map(move |id| (plan, id)))
        {
            let query = index.get(id).unwrap().vector();
            let hits = index.search(&query, &Search::new(10).plan(plan)).unwrap();
            let is_zero = |vector: &[f32]| vector.iter().all(|&x| x == 0.0);
            let is_right = |hit: &mci_query::Hit| {
                if is_zero(&query) || is_zero(&hit.vector()) {
                    hit.distance() == 1.0
                } else {
                    (0.0..=2.0).contains(&hit.distance())
                }
            };
            assert!(hits.len() == 10 && hits.iter().all(is_right), "{name} {plan} {id}");
        }
    }
}
