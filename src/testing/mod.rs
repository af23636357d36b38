//! Tools to fuzz your own types and interpreter against the collector.
