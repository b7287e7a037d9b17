from hypothesis import HealthCheck, settings

# Before pytest imports the subpackage `verify` by path, which would hide the function.
import exactab  # noqa: F401

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
