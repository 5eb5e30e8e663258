"""Customers that are assigned to open sites without capacities. Each takes its best, which is facility location."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...basics.arrays import Flags, Floats, Ints
from ...core.linear import Entries
from ..forms import BEST_OF, Atom, Form
from .rewriting import Rewriting, counted, names_of

_WIDEST = 1e5  # of the customers' ranges of costs over their least ones. Beyond it, big Ms would hide what matters


@dataclass(eq=False)
class Benefits:
    """A row for each customer, and a column for each of the model's."""

    table: sparse.csr_array

    def total(self, values: Floats) -> float:
        entries = Entries.of(self.table)
        return float(entries.row_maxima(entries.value * np.asarray(values)[entries.column]).sum())


class _Assignment:
    """A *customer* is a row that sums its shares to a demand. A *link* lets shares be positive if a site is open.

    One share may be a site itself, as y[j, j] is in ReVelle and Swain's p-median. It must then be the customer's best.
    """

    def __init__(self, rewriting: Rewriting) -> None:
        self._rewriting, self._entries = rewriting, Entries.of(rewriting.matrix)
        self._is_plain = ~rewriting.is_nonlinear & (np.arange(len(rewriting.names)) != rewriting.objective)
        self._find_customers()
        self.is_link = np.zeros_like(self.is_customer)
        while self.is_customer.any() and self._narrow():
            pass

    def _find_customers(self) -> None:
        rewriting, entries = self._rewriting, self._entries
        weight = entries.row_maxima(entries.value, -np.inf)
        ends = np.sort([rewriting.row_lower / weight, rewriting.row_upper / weight], axis=0)
        self.may_leave, self.may_exceed = ends[0] <= 0, ends[1] == np.inf
        self.demand = np.where(self.may_exceed, ends[0], ends[1])
        is_share = rewriting.is_free & ~rewriting.columns_in_terms() & (rewriting.lower == 0)
        demand, upper = self.demand[entries.row], rewriting.upper[entries.column]
        fits = is_share[entries.column] & (entries.value == weight[entries.row]) & ((upper >= demand) | (upper == 0))
        fits &= ~rewriting.integer[entries.column] | (demand % 1 == 0)
        self.is_customer = self._is_plain & (entries.row_sums(~fits) == 0) & np.isfinite(weight)
        self.is_customer &= (self.demand > 0) & (self.demand < np.inf)
        self.is_customer &= self.may_leave | self.may_exceed | (ends[0] == ends[1])
        # Sites stand in such a row too, if it counts them. More of a site loosens a link.
        signed = entries.value * -rewriting.direction[entries.row]
        is_opened = self._has_zero_side()[entries.row] & (signed < 0) & rewriting.is_binary[entries.column]
        self._is_site = entries.column_sums(is_opened) > 0
        sites = entries.row_sums(self._is_site[entries.column])
        self.is_customer &= (sites == 0) | ((sites == 1) & (self.demand == 1))

    def _has_zero_side(self) -> Flags:
        rewriting = self._rewriting
        side = np.where(rewriting.direction > 0, rewriting.row_lower, rewriting.row_upper)
        return self._is_plain & (rewriting.direction != 0) & (side == 0)

    def _find_links(self, is_share: Flags) -> None:
        """Any one open site of a link must make room for all that its shares can be."""
        rewriting, entries = self._rewriting, self._entries
        signed = entries.value * -rewriting.direction[entries.row]
        is_site = (signed < 0) & (rewriting.is_binary & ~is_share)[entries.column]
        is_served = (signed > 0) & is_share[entries.column]
        most = entries.row_sums(np.where(is_served, signed * self.demand[self.customer[entries.column]], 0.0))
        has_room = entries.row_minima(np.where(is_site, -signed, np.inf)) >= most * (1 - 1e-13)
        is_pure = (entries.row_sums(~is_site & ~is_served) == 0) & entries.rows_with(~is_share) & (most > 0)
        self.is_link = self._has_zero_side() & is_pure & has_room
        served, sites = (entries.where(self.is_link[entries.row] & own) for own in (is_served, is_site))
        self.links = served.column_sums(np.ones(len(served.row)))  # by share
        ones = [part.with_values(np.ones(len(part.row))).as_matrix() for part in (served, sites)]
        self.openers = Entries.of(sparse.csr_array(ones[0].T @ ones[1]))  # by share and site: their links

    def _find_costs(self, is_share: Flags) -> Flags:
        """Says which customers have all theirs in one row with one side, which is their `user`."""
        rewriting, entries = self._rewriting, self._entries
        costs = entries.where(is_share[entries.column] & ~(self.is_customer | self.is_link)[entries.row])
        self.benefit = costs.column_sums(costs.value * rewriting.direction[costs.row])
        rows = Entries(self.customer[costs.column], costs.row, costs.row.astype(float), (entries.shape[0],) * 2)
        first, last = rows.row_minima(rows.value), rows.row_maxima(rows.value, -np.inf)
        self.user = np.where(first <= last, first, rewriting.objective).astype(int)
        return (first >= last) & (rewriting.direction[self.user] != 0)

    def _narrow(self) -> bool:
        """Drop the customers that have a share in any other row but links and one for their costs."""
        members = self._entries.where(self.is_customer[self._entries.row])
        self.own_sites = members.where(self._is_site[members.column])
        self.shares = shares = members.where(~self._is_site[members.column])
        memberships, self.customer = shares.column_sums(np.ones(len(shares.row))), np.zeros(shares.shape[1], int)
        self.customer[shares.column] = shares.row
        self._find_links(memberships > 0)
        needs_two_sites = self.openers.row_sums(self.openers.value != self.links[self.openers.row]) > 0
        is_fit = self._find_costs(memberships > 0) & ~shares.rows_with((memberships > 1) | needs_two_sites)
        is_fit &= shares.rows_with(self.links > 0) & shares.rows_with(self._rewriting.upper > 0)
        is_fit &= ~((self.may_exceed | members.rows_with(self._is_site)) & shares.rows_with(self.benefit > 0))
        is_narrowed, self.is_customer = (self.is_customer & ~is_fit).any(), self.is_customer & is_fit
        return bool(is_narrowed)

    def replace(self) -> None:
        rewriting, rows = self._rewriting, np.flatnonzero(self.is_customer)
        usable = self.shares.where(rewriting.upper[self.shares.column] > 0)
        openers = self.openers.where(rewriting.upper[self.openers.row] > 0)
        benefit = self.benefit * np.where(self.is_customer, self.demand, 0.0)[self.customer]
        is_linked = openers.row_sums(np.ones(len(openers.row))) > 0
        certain = usable.row_maxima(np.where(is_linked, -np.inf, benefit)[usable.column], -np.inf)
        certain = np.where(self.may_leave, np.maximum(certain, 0.0), certain)
        base = np.where(certain > -np.inf, certain, usable.row_minima(benefit[usable.column]))
        own_sites, customer = self.own_sites, np.append(self.customer[openers.row], self.own_sites.row)
        gain = np.append(benefit[openers.row], np.zeros(len(own_sites.row))) - base[customer]
        offers = _highest(Entries(customer, np.append(openers.column, own_sites.column), gain, usable.shape))
        finest = usable.row_minima(np.abs(np.where(benefit, benefit, np.inf))[usable.column])
        if offers.row_maxima(offers.value).sum() > _WIDEST * finest[finest < np.inf].sum():
            return
        self._demand_open_sites(offers, rows[certain[rows] == -np.inf])
        table, forms = offers.where(offers.value > 0).as_matrix(), {}
        for user in np.unique(self.user[rows]).tolist():
            own, direction = table[rows[self.user[rows] == user]], float(rewriting.direction[user])
            sites = Form(0.0, dict.fromkeys(np.unique(own.indices).tolist(), 1.0))
            atom = Atom(BEST_OF, (sites,), Benefits(own), rewriting.names[rows[0]])
            forms[user] = Form.of(
                atom, direction * bool(own.nnz), direction * base[rows[self.user[rows] == user]].sum()
            )
        rewriting.is_free[offers.column] = False

        def recover(values: Floats) -> None:
            is_open = ~is_linked | (openers.row_sums(values[openers.column]) > 0.5)
            worth = np.where(is_open, benefit, -np.inf)[usable.column]
            order = np.argsort(-worth, kind="stable")
            best = order[np.unique(usable.row[order], return_index=True)[1]]
            best = best[(worth[best] > 0) | ~self.may_leave[usable.row[best]]]
            best = best[own_sites.row_sums(values[own_sites.column])[usable.row[best]] < 0.5]
            values[self.shares.column], values[usable.column[best]] = 0.0, self.demand[usable.row[best]]

        replaced = np.flatnonzero(self.is_customer | self.is_link)
        shares, names = (
            names_of(rewriting.variables(self.shares.column)),
            names_of(rewriting.names[r] for r in replaced),
        )
        rewriting.notes.append(
            f"{shares}: {counted(len(rows), 'customer')}, each assigned to its best open site by {names}"
        )
        rewriting.drop_rows(replaced)
        rewriting.drop_columns(self.shares.column, recover)
        rewriting.add_to_rows(forms)

    def _demand_open_sites(self, offers: Entries, rows: Ints) -> None:
        pattern = offers.with_values(np.ones(len(offers.row))).as_matrix()
        for row in rows.tolist():
            sites = tuple(pattern.indices[pattern.indptr[row] : pattern.indptr[row + 1]].tolist())
            if sites not in self._rewriting.demands:
                self._rewriting.demands[sites] = str(self._rewriting.names[row])


def _highest(entries: Entries) -> Entries:
    """Of the entries in one place, as when two shares of a customer need the same site."""
    order = np.argsort(-entries.value, kind="stable")
    first = order[np.unique((entries.row * entries.shape[1] + entries.column)[order], return_index=True)[1]]
    return Entries(entries.row[first], entries.column[first], entries.value[first], entries.shape)


def replace_assignments(rewriting: Rewriting) -> None:
    if (assignment := _Assignment(rewriting)).is_customer.any():
        assignment.replace()
