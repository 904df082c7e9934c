//! Tests of the real binary. They share one test program, since each would take as long to link as all.

mod advice;
mod baselines;
mod bridge;
mod clips;
mod commands;
mod config;
mod curated;
mod dashboard;
mod disk;
mod exports;
mod interruptions;
mod kilosort;
mod merging;
mod outputs;
mod page;
mod parts;
mod python;
mod real_data;
mod rig;
mod sharing;
mod slurm;
mod slurm_faults;
mod sorter_faults;
mod ssh;
mod stored_runs;
mod terminal;
