//! Tests of rescoring.
