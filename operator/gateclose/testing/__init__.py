"""A conformance kit for plugin authors: play a mechanism over generated days, and audit and replay each."""

from gateclose.testing._kit import Conformance, check_mechanism, generated_day

__all__ = ["Conformance", "check_mechanism", "generated_day"]
