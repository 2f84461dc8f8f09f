"""Runs L-SHADE on some BBOB functions through ask and tell. It needs the package `ioh`."""

import ioh

import gpude

DIM = 5
BUDGET = 10_000 * DIM
PRECISION = 1e-8


def main() -> dict[str, float]:
    errors = {}
    for number in (1, 2, 3, 8, 10):
        problem = ioh.get_problem(number, instance=1, dimension=DIM)
        target = problem.optimum.y + PRECISION
        optimizer = gpude.Optimizer(
            problem.bounds, algorithm="l-shade", max_evals=BUDGET, target=target, seed=1
        )
        while not optimizer.done:
            optimizer.tell(problem(optimizer.ask()))
        name, result = problem.meta_data.name, optimizer.result
        errors[name] = result.fun - problem.optimum.y
        print(f"{name:<18} error {errors[name]:.1e} after {result.nfev:,} evaluations")
    return errors


if __name__ == "__main__":
    main()
