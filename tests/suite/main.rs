//! The end-to-end tests, in one binary so that they link once.

mod block_walk;
mod building;
mod columns;
mod damage;
mod faults;
mod filter_values;
mod filters;
mod golden;
mod graph;
mod hard_cases;
mod inputs;
mod layout;
mod library;
mod manual;
mod outputs;
mod planner;
mod public_data;
mod search;
mod service;
mod several_files;
mod sketches;
mod spellings;
mod tables;
mod updates;
mod verify;
