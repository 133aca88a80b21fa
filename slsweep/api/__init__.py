"""The public functions. Only here are studies, the engine, analysis and reports joined."""
