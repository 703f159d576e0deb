from types import SimpleNamespace

import pytest

from tests.streaming.harness import Service, fresh_settings, open_market


@pytest.fixture(scope="package")
def deployment(bootstrap_servers, tmp_path_factory):
    """Both services, for the tests that leave them running. Intake's own clock is a day ahead throughout."""
    settings, directory = fresh_settings(bootstrap_servers, workers=2), tmp_path_factory.mktemp("services")
    intake, clearing = Service("intake", settings, directory, "a_day_ahead"), Service("clearing", settings, directory)
    yield SimpleNamespace(settings=settings, intake=intake, clearing=clearing)
    intake.discard()
    clearing.discard()


@pytest.fixture
async def market(deployment):
    await deployment.intake.ready()
    await deployment.clearing.ready()
    async with open_market(deployment.settings) as market:
        yield market


@pytest.fixture
async def own_market(bootstrap_servers):
    """Fresh topics with no services yet."""
    async with open_market(fresh_settings(bootstrap_servers)) as market:
        yield market


@pytest.fixture
def start(own_market, tmp_path):
    """Starts a service on `own_market`."""
    services = []

    def start(name, *tweaks, **changes):
        services.append(Service(name, own_market.settings.model_copy(update=changes), tmp_path, *tweaks))
        return services[-1]

    yield start
    for service in services:
        service.discard()
        print(service.log_text[-5000:])
