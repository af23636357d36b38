//! Tests of the engine's parts against simple models.
