"""Forcing small problems through the kernels that only large ones would be given."""

from exactab.engine.linear import network, schedule, strips, weights


def force_residues(monkeypatch):
    def in_residues(routes):
        return weights.ExactPlan(schedule.plan(routes, None), primes=1)

    monkeypatch.setattr(weights, "exact_plan", in_residues)


def force_strips(monkeypatch):
    """Returns a list that gains an entry for each network with strips."""
    built, strips_of = [], network.strips_of
    monkeypatch.setattr(network, "strips_of", lambda *given: built.append(1) or strips_of(*given))
    monkeypatch.setattr(network, "_WORK_BEFORE_STRIPS", 0)
    monkeypatch.setattr(network, "_SHARE_OF_FINDING", 0)
    monkeypatch.setattr(strips, "_CHUNK_WORDS", 50)
    monkeypatch.setattr(strips, "JOIN_CHUNK", 7)
    return built
