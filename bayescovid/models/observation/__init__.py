"""How an expected course becomes reported counts. `docs/observations.md` has the equations."""
