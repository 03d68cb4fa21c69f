"""A simulated plant's export and work orders: faults that grow, are caught or recede, and leaks with no sign."""

from dataclasses import dataclass, field

import numpy as np

from shared.times import HOUR, iso
from tests.support.faults import DAY, fault, noisy

START = 1_672_617_600  # Monday 2 January 2023
WEEK = 7 * DAY  # in hours, like every time here
LIMIT, STOPPED = 220, 0.5


@dataclass
class Machine:
    """Each method adds hours to its history."""

    baseline: float = 60
    levels: list = field(default_factory=list)
    orders: list = field(default_factory=list)  # start, finish, type and mode

    def runs(self, hours):
        self.levels += [self.baseline] * hours
        return self

    def trips(self, after, down=5 * DAY):
        self.levels += [*fault(self.baseline, LIMIT - 5, after), 260, 260]
        return self.stands(down, "failure", "VIB")

    def is_caught(self, after, down=3 * DAY):
        self.levels += list(fault(self.baseline, LIMIT - 40, after))
        return self.stands(down, "repair")

    def recovers(self, after):
        rise = list(fault(self.baseline, LIMIT - 60, after))
        self.levels += rise + rise[::-4]
        return self

    def leaks(self, down=2 * DAY):
        return self.stands(down, "failure", "ELP")

    def stands(self, hours, order=None, mode=""):
        if order:
            self.orders.append((len(self.levels), len(self.levels) + hours, order, mode))
        self.levels += [STOPPED] * hours
        return self


def random_fleet(machines, hours, seed=0):
    """Something happens to each machine about once a year."""
    rng, fleet = np.random.default_rng(seed), {}
    for number in range(machines):
        own = fleet[f"K-{101 + number}"] = Machine(baseline=rng.uniform(45, 85))
        while len(own.runs(int(rng.gamma(2, 3500))).levels) < hours:
            what = rng.choice(["trips", "is_caught", "recovers", "leaks"], p=[0.55, 0.15, 0.1, 0.2])
            if what == "leaks":
                own.leaks()
            else:
                getattr(own, what)(after=int(rng.uniform(500, 2500)))
        del own.levels[hours:]
        own.orders = [order for order in own.orders if order[1] < hours]
    return fleet


def import_fleet(hub, folder, fleet, *options, asset_class="gas"):
    """Through the command line, which `hub` runs. A machine's noise at an hour does not depend on its later hours."""
    folder.mkdir(exist_ok=True)
    readings, orders, db = folder / "readings.csv", folder / "orders.csv", folder / "skidwatch.db"
    with readings.open("w") as file:
        file.write("asset,time,x\n")
        for seed, (name, own) in enumerate(fleet.items()):
            wandering = noisy(own.levels, seed, scatter=0)
            levels = wandering * np.random.default_rng([seed, 1]).normal(1, 0.02, len(wandering))
            file.writelines(f"{name},{at(hour)},{level:.2f}\n" for hour, level in enumerate(levels))
    columns = "--unit=asset", "--time=time", "--value=x", "--rpm=3600", f"--class={asset_class}"
    hub("import", "readings", readings, *columns, *options, "--db", db)
    rows = [
        f"{name}-{start},{name},{at(start)},{at(finish)},{kind},{mode}\n"
        for name, own in fleet.items()
        for start, finish, kind, mode in own.orders
    ]
    if rows:
        orders.write_text("order,asset,start,finish,type,mode\n" + "".join(rows))
        columns = "--asset=asset", "--time=start", "--end=finish", "--type=type", "--mode=mode", "--reference=order"
        hub("import", "events", orders, *columns, "--db", db)
    return db


def at(hour):
    return iso(START + hour * HOUR)
