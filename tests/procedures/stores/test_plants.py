"""The simulated stores keep their books, and behave as their thermostats say."""

import math
import random

import pytest

from simulators.plants.charged_store import ChargedStore
from simulators.plants.electric_boiler import ElectricBoiler
from simulators.plants.tank import TankRig
from simulators.plants.tank_layers import LayeredTank, TankSettings


def plant_of(model, **settings):
    return model(model.Settings.model_validate(settings), random.Random(1))


def each_step(plant, seconds, **controls):
    plant.controls |= controls
    for _ in range(round(seconds / plant.step)):
        plant.advance()
        yield plant.signals


@pytest.mark.parametrize("model", [ChargedStore, ElectricBoiler])
def test_a_store_conserves_energy_and_its_signals_tell_the_same(model):
    plant = plant_of(model)
    chance = random.Random(2)
    before = plant.heat
    drawn = 0.0
    heated = 0.0
    for turn in range(12):
        for s in each_step(plant, chance.uniform(100, 900), tap_valve=turn % 2, tap_flow=chance.uniform(2, 16) / 60e3):
            drawn += s["q_tap"] * 999.7 * 4184 * (s["t_hot"] - s["t_cold"]) * plant.step
            heated += plant.step * (s["q1"] * 995 * 4184 * (s["t11"] - s["t12"]) if "q1" in s else s["p_electric"])
    assert min(plant.supplied, plant.delivered) > 1e7
    assert plant.heat - before == pytest.approx(plant.supplied - plant.delivered - plant.lost, abs=1.0)
    assert (drawn, heated) == pytest.approx((plant.delivered, plant.supplied), rel=0.005)


def test_the_bare_tank_conserves_energy():
    plant = plant_of(TankRig)
    before = plant.tank.heat
    list(each_step(plant, 900, charge_valve=1, charge_flow=2e-4))
    assert plant.tank.heat - before == pytest.approx(180 * 0.983 * 4184 * 50, rel=0.005)
    list(each_step(plant, 200, charge_valve=0, flush_valve=1))
    assert plant.tank.heat - before == pytest.approx(plant.supplied - plant.lost, abs=1.0)


def test_a_standing_tank_cools_exponentially():
    tank = LayeredTank(TankSettings.model_validate({"cold_water": "60 degC", "wall_conductance": "5 kW/K"}), 60.0)
    for _ in range(1440):
        tank.settle(10.0, 20.0)
    expected = 40 * -math.expm1(-2 * 14400 / (295 * 4184 + 40e3))
    assert 60 - tank.at(0.5) == pytest.approx(expected, rel=0.02)


def test_warm_water_under_cold_rises():
    tank = LayeredTank(TankSettings.model_validate({}), 60.0)
    tank.push(59.0, 60.0, down=False)
    tank.settle(10.0, 10.0)
    assert (tank.at(0.0), tank.at(1.0)) == pytest.approx((20, 20), abs=0.2)


def test_the_pump_stops_above_42_and_starts_below_38_degrees():
    plant = plant_of(ChargedStore, volume="100 l")
    switched = []
    pump = 1.0
    for seconds, valve in ((1500, 0), (600, 1)):
        for signals in each_step(plant, seconds, tap_valve=valve, tap_flow=1 / 60e3):
            if signals["pump"] != pump:
                switched.append((pump := signals["pump"], plant.tank.at(0.97)))
    assert switched[:2] == [(0, pytest.approx(42, abs=0.5)), (1, pytest.approx(38, abs=1))]


def test_the_boilers_thermostat_is_slow():
    def overshoot(lag):
        plant = plant_of(ElectricBoiler, thermostat="40 degC", thermostat_lag=lag)
        return max(signals["t_boiler"] for signals in each_step(plant, 3000)) - 40

    assert overshoot("1 s") < 0.2
    assert overshoot("5 min") == pytest.approx(10e3 / (190 * 4184) * 300, rel=0.25)
