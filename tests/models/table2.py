"""A plain transcription of Table 2 of the ECDC report, for one country, in the report's own symbols."""

import numpy as np

SEVERE = np.array([0.1, 0.3, 1.2, 3.2, 4.9, 10.2, 16.6, 24.3, 27.3]) / 100
CRITICAL = np.array([5.0, 5.0, 5.0, 5.0, 6.3, 12.2, 27.4, 43.2, 70.9]) / 100


def transcription(p, people, contacts, import_day):
    """Each quantity (age, day), given the parameters, the people by age, and the daily share of normal contacts."""
    N, pi, phi, phi_hat = (
        people.sum(),
        p["seek_hospital"],
        p["critical_death_icu"],
        p["critical_death_non_icu"],
    )
    rho_S, rho_C = p["severe_factor"] * SEVERE, p["critical_factor"] * CRITICAL
    rho_C = np.select([rho_C < 0.8, rho_C > 1.2], [rho_C, 1], 1 - (1.2 - rho_C) ** 2 / 0.8)  # docs/ecdc.md
    theta, beta = p["proportion_asymptomatic"], p["beta"]
    rho_SR, rho_SC, rho_SD = (
        rho_S * pi * (1 - rho_C),
        rho_S * pi * rho_C * (1 - phi),
        rho_S * pi * rho_C * phi,
    )
    rho_hR = rho_S * (1 - pi) * ((1 - rho_C) + rho_C * (1 - phi_hat))
    rho_hD = rho_S * (1 - pi) * rho_C * phi_hat
    rho_A, rho_M = (1 - rho_S) * theta, (1 - rho_S) * (1 - theta)
    d_E, d_S, d_H = p["latency_days"], p["onset_to_hospital_days"], p["hospital_stay_days"]
    d_TI, d_I, d_TH = p["hospital_to_icu_days"], p["icu_stay_days"], p["ward_after_icu_days"]
    g_M, g_S, g_H = p["infectious_days_mild"], p["infectious_days_severe"], p["recovery_after_discharge_days"]
    mu, mu_hat, level_S = p["icu_death_days"], p["home_death_days"], 1 - p["contacts_reduction"]
    beta_M, susceptibility = (
        beta * (1 - p["beta_reduction"]),
        np.exp(-p["susceptibility"] * np.arange(8, -1, -1)),
    )

    days_S = rho_SR * (d_S + d_H) + (rho_SC + rho_SD) * (d_S + d_TI) + rho_hR * g_S + rho_hD * mu_hat
    days = (rho_A + rho_M) * g_M * np.log(1 - beta_M) / np.log(1 - beta) + level_S * days_S
    gamma = (people / N * susceptibility * days).sum()
    c = N * np.log1p(-p["r0"] / (N * gamma)) / np.log(1 - beta)
    tested = (1 - pi) * p["home_testing_rate"]
    found = (people / N * rho_S).sum() * (pi + tested) * p["test_per_index_case"] * beta / g_M
    sigma = found * p["isolation_probability"]

    Z = people.astype(float)
    E, A, M, Q, SR, SC, SD, hR, hD, HR, HC, HD, IC, ID, T, DH, DI, X, R = np.zeros((19, 9))
    onsets, died, rows = [], [], []
    for t, share in enumerate(contacts):
        I_S = (SR + SC + SD + hR + hD + HR + HC + HD).sum()
        lam = -np.expm1(c * share / N * ((A + M).sum() * np.log1p(-beta_M) + level_S * I_S * np.log1p(-beta)))
        infected = lam * susceptibility * Z
        imported = Z * (1 - lam) * p["number_import"] / N * (t == import_day)
        onsets.append(rho_S * E / d_E)
        died.append(hD / mu_hat + ID / mu)
        row = {
            "infections": infected + imported,
            "hospital_admissions": (SR + SC + SD) / d_S,
            "icu_admissions": (HC + HD) / d_TI,
            "cases": pi * _late(onsets, p["confirmation_delay_hospital"])
            + tested * _late(onsets, p["confirmation_delay_home"])
            + found * (A + M),
            "deaths": _late(died, p["death_reporting_delay"]),
        }
        Z, E, A, M, Q, SR, SC, SD, hR, hD, HR, HC, HD, IC, ID, T, DH, DI, X, R = (
            Z - infected - imported,
            (1 - 1 / d_E) * E + infected,
            (1 - sigma - 1 / g_M) * A + rho_A / d_E * E + theta * imported,
            (1 - sigma - 1 / g_M) * M + rho_M / d_E * E + (1 - theta) * imported,
            (1 - 1 / g_M) * Q + sigma * (A + M),
            (1 - 1 / d_S) * SR + rho_SR / d_E * E,
            (1 - 1 / d_S) * SC + rho_SC / d_E * E,
            (1 - 1 / d_S) * SD + rho_SD / d_E * E,
            (1 - 1 / g_S) * hR + rho_hR / d_E * E,
            (1 - 1 / mu_hat) * hD + rho_hD / d_E * E,
            (1 - 1 / d_H) * HR + SR / d_S,
            (1 - 1 / d_TI) * HC + SC / d_S,
            (1 - 1 / d_TI) * HD + SD / d_S,
            (1 - 1 / d_I) * IC + HC / d_TI,
            (1 - 1 / mu) * ID + HD / d_TI,
            (1 - 1 / d_TH) * T + IC / d_I,
            (1 - 1 / g_H) * DH + HR / d_H,
            (1 - 1 / g_H) * DI + T / d_TH,
            X + hD / mu_hat + ID / mu,
            R + (A + M + Q) / g_M + hR / g_S + DH / g_H + DI / g_H,
        )
        rows.append(row | {"hospital_occupancy": HR + HC + HD + IC + ID + T, "icu_occupancy": IC + ID})
    return {name: np.transpose([row[name] for row in rows]) for name in rows[0]}


def _late(history, mean_delay):
    """Today's reports of past events, each delayed by a geometric number of days from 0 on."""
    chance = 1 / (1 + mean_delay)
    return chance * (1 - chance) ** np.arange(len(history)) @ np.array(history[::-1])
