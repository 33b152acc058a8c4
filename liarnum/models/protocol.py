"""All that a solver knows of a generated module.

A liar's module has the parts `agents`, `plan` and `kinetic`, and on request those for rivals and for changing lies.
Another way to steer has the plan part alone. The parts are independent, and a run has only those it needs generated.
Compiled functions take `numbers`, the tuple of the numbers that the part's `..._NUMBERS` names; parameters end in
an underscore there.
A *price* is the function of one lie that the lie minimises: N times the stage cost, up to a constant.
"""

from collections.abc import Hashable
from typing import Any, Protocol

from derive.declared.names import CommonScalars
from liarnum.numerics import AgentState, Array, Grid, Network, Sorter
from liarnum.numerics.intervals import Interval

#: Compiled functions need a tuple. Those in NumPy take an array too.
Numbers = tuple[float, ...] | Array


#: Where each common scalar lies in `AGENT_NUMBERS`, `PLAN_NUMBERS` and `KINETIC_NUMBERS`.
POSITION = CommonScalars()
#: The mean field comes next in `AGENT_NUMBERS`.
FIELD = len(POSITION)


class Module(Hashable, Protocol):
    __name__: str
    PARAMETERS: dict[str, str]  # each parameter, and the role of an expression that uses it
    HAZARDS: tuple[tuple[str, str], ...]  # role and cause of each possible domain violation
    HAZARD_NUMBERS: tuple[str, ...]
    REMEMBERS: bool  # the cost looks one step back

    def hazards(self, *opinions_then_numbers: Array | Numbers) -> list[Array]:
        """In NumPy: for each of those, an array that is positive at the opinions where it occurs."""


class AuditedModule(Module, Protocol):
    """One whose formulas may overflow, or fall without bound."""

    AUDIT_NUMBERS: tuple[str, ...]
    AUDITS: tuple[tuple[Any, ...], ...]  # each holds the fields of `liarnum.models.audit.Audit`


class AgentsModel(Module, Protocol):
    """The instantaneous liar. `shift` is added to the opinion that an agent would reach without him."""

    AGENT_NUMBERS: tuple[str, ...]
    AGENT_COMPUTED: tuple[str, ...]  # those of them that are found during a step
    AGENT_SUMS: int  # rows of `AgentState.sums`
    AGENT_TOTALS: int  # numbers that are added up over the agents as they move
    AGENT_SORTS: int  # arrays that `AgentState.sorter` keeps in order
    PAIRWISE: bool  # moving one agent reads all others
    SPARSE: bool  # ...but only along the edges of a network
    STAGED: bool  # the module is a `StagedModel`, and has no `outcome` or `conclude`
    BROADCAST: bool  # i counts speakers in `lie`, `price` and `piece`, and so does `agents.y`
    COUPLED: bool  # the cost of one lie depends on the others; then `refresh` exists
    MEAN_FIELD: bool  # ...through one moment; then `lie_in_field` and `field_term` exist, else `piece`
    CLOSED_FORM: bool  # a lie takes no search
    IN_LANES: bool  # `lie` also takes a group of agents, and then returns lanes
    FIELD_IN_LANES: bool  # likewise `lie_in_field`, if that exists
    ON_GRID: bool  # a group needs a `Grid`, and the module is a `GridModel`
    SINGLE_WELL: bool  # the stage cost is convex in each lie

    def prepare(self, afresh: bool, agents: AgentState, numbers: Numbers) -> None:
        """Compute the sums that are known before the lies. Moments go into `agents.numbers`.

        Unless it is to start `afresh`, it relies on those that `conclude` has left there.
        """

    def bias_per_costate(self, numbers: Numbers) -> list[float]:
        """In NumPy: the shift that makes a lie answer to a costate of 1."""

    def pair_sums(self, i: int, agents: AgentState, numbers: Numbers) -> None:
        """Compute the sums that `prepare` left for each agent."""

    def lie(
        self, shift: float, i: int, agents: AgentState, numbers: Numbers, grid: Grid | None = None
    ) -> float:
        """The best lie to agent i, given the lies to all others. A search starts from `agents.y[i]`."""

    def price(self, y: float, shift: float, i: int, agents: AgentState, numbers: Numbers) -> float:
        """What `lie` minimises."""

    def outcome(self, y: float, i: int, agents: AgentState, numbers: Numbers) -> tuple[float, Numbers]:
        """Agent i's opinion after hearing y, and what that agent adds to each total."""

    def conclude(self, totals: Array, agents: AgentState, numbers: Numbers) -> float:
        """N times the stage cost. Totals that are moments of the next step go into `agents.numbers`."""

    def refresh(self, agents: AgentState, numbers: Numbers) -> None:
        """Compute the sums that depend on the lies."""

    def joint_convexity(self, numbers: Numbers) -> list[float]:
        """In NumPy: the stage cost is shown to be convex in all coupled lies if all of these are at least zero."""

    def lie_in_field(self, shift: float, i: int, agents: AgentState, numbers: Numbers) -> float:
        """The best lie if the coupling moment were `numbers[FIELD]`."""

    def field_term(self, y: float, i: int, agents: AgentState, numbers: Numbers) -> float:
        """What the lie y to agent i adds to that moment."""

    def piece(self, i: int, agents: AgentState, numbers: Numbers) -> tuple[float, float]:
        """The interval around `agents.y[i]` on which the price is smooth."""


class StagedModel(AgentsModel, Protocol):
    """One whose agents move only once all lies are known. That serves any states, state costs and rivals."""

    def advance(self, agents: AgentState, numbers: Numbers) -> None:
        """Fill `agents.after`, under this liar's lies."""

    def add_push(self, agents: AgentState, numbers: Numbers) -> None:
        """Add to `agents.x_next`, which a rival has filled, what this liar's lies add."""

    def stage_cost(self, agents: AgentState, numbers: Numbers) -> float:
        """N times the stage cost of the step to `agents.after`."""


class GridModel(AgentsModel, Protocol):
    """One whose lies rest on a scan that all agents can share. These functions are in NumPy."""

    MOVING_EDGES: bool  # some edges differ from agent to agent, or from step to step

    def fixed_places(self, numbers: Numbers) -> list[float]:
        """The other edges."""

    def shared_parts(self, y: Array, numbers: Numbers) -> list[Array]:
        """The parts of the price and of its slope that depend on the lie alone."""

    def curvature(
        self,
        y: Interval,
        x: Interval,
        others: Interval,
        states: Interval,
        t: Interval,
        shift: Interval,
        numbers: Numbers,
    ) -> list[Interval]:
        """Bounds on the price's second derivative.

        `others` holds all opinions and lies but x and y, and `states` all else that differs among agents.
        """


class PlanModel(Module, Protocol):
    """A control problem on flat vectors of states and controls, for optimisers."""

    PLAN_NUMBERS: tuple[str, ...]
    PLAN_COMPUTED: tuple[str, ...]  # those of them that an optimiser sets
    PLAN_SUMS: int
    PLAN_SORTS: int
    STATES: dict[str, tuple[str, ...]]  # the arrays of a state, in order, with the names of their sizes
    CONTROL: tuple[str, tuple[str, ...]]
    SMOOTH: bool  # neither the step nor the cost has a kink or a jump
    STATE_JUMPS: bool  # the step or the cost may jump as a state changes
    ROUNDED: tuple[str, ...]  # the numbers that are widths over which kinks are rounded off

    def control_range(self, numbers: Numbers) -> Numbers:
        """The reference control, its lower and upper bound, and then each value where the cost has a kink."""

    def plan_convexity(self, numbers: Numbers) -> list[float]:
        """In NumPy: J is shown to be convex in a plan of any length if all of these are at least zero."""

    def step_convexity(self, numbers: Numbers) -> list[float]:
        """Likewise for the stage cost, in the controls of one step."""

    def step(
        self,
        state: Array,
        control: Array,
        after: Array,
        sums: Array,
        sorter: Sorter,
        numbers: Numbers,
        network: Network | None = None,
    ) -> float:
        """Fill `after`, and return the stage cost."""

    def step_lanes(
        self,
        state: Array,
        control: Array,
        after: Array,
        cost: Array,
        sums: Array,
        numbers: Numbers,
        network: Network | None = None,
    ) -> None:
        """`step` for many plans, along a last axis of every array."""

    def costate(
        self,
        state: Array,
        control: Array,
        after: Array,
        later: Array,
        earlier: Array,
        up: Array,
        down: Array,
        sums: Array,
        sorter: Sorter,
        numbers: Numbers,
        network: Network | None = None,
    ) -> None:
        """Carry the costate from `later` to `earlier`; fill in the gradients of J from above and below."""


class KineticModel(Module, Protocol):
    """Meetings in pairs. All below `lie_in_meeting` needs a kinetic limit too."""

    BARS_MEETING: str | None  # a name in the cost that has no meaning in one meeting; then there is no more
    BARS_LIMIT: str | None  # likewise for a limit lie that is one function of the opinion for all time
    NO_LIMIT: str | None  # only if that is barred: why the cost has no limit of another kind, if it has none
    ROLES: dict[str, str]  # only beside that, under a typed state cost: which cost each of these words blames
    SHIFT_IS_FREE: bool  # beside `ROLES`: a common shift of all lies neither costs nor gains anything
    KINETIC_NUMBERS: tuple[str, ...]
    SEARCHES_LIE: bool  # the lie in a meeting has no closed form
    PLAIN_LIE: bool  # it is the vertex of one parabola, whose coefficients are polynomials in the opinion
    LIMIT_IN_LANES: bool  # `lie_in_limit` also takes the opinions of a group, in lanes
    DRIFT_SUMS: int
    DRIFT_SORTS: int
    IGNORES_SPEAKER: bool  # the kernel does
    CONVOLVES: bool  # the peers' drift does not factor, but depends on the difference of opinions alone
    BICUBIC: bool  # the drift from one peer is a polynomial of degree 3 or less in each opinion

    def moved(self, x: float, z: float, numbers: Numbers) -> float:
        """The opinion x after hearing z."""

    def moved_by_lie(self, x: float, z: float, numbers: Numbers) -> float:
        """Only if the liar has a kernel of his own. It then takes the place of `moved` for the lie z."""

    def lie_in_meeting(self, x: float, numbers: Numbers) -> float: ...

    def lie_in_limit(self, x: float, numbers: Numbers) -> float: ...

    def diffusion(self, x: float, numbers: Numbers) -> float:
        """What the noise is multiplied by."""

    def peer_drift(
        self,
        at: Array,
        source: Array,
        mass: Array,
        drift: Array,
        sums: Array,
        sorter: Sorter,
        numbers: Numbers,
    ) -> None:
        """Fill `drift` with the peers' drift at each of `at`, from as many point masses.

        It is for users of an exported module. The solvers integrate `from_peer` themselves.
        """

    def scaled(self, numbers: Numbers) -> list[float]:
        """In NumPy: dt, nu and the noise's deviation in a meeting, and the rates of peers and of the liar."""

    def from_peer(self, x: Array | float, z: Array | float, numbers: Numbers) -> list[Array]:
        """In NumPy: the drift and the diffusion that peers at z add to the Fokker-Planck equation."""

    def from_liar(self, x: Array, y: Array, numbers: Numbers) -> list[Array]:
        """Likewise for the lies y."""

    def zero_flux(self, drift: Array, diffusion: Array) -> list[Array]:
        """In NumPy: the integrand and the prefactor of the density of zero flux, prefactor·exp(∫ integrand).

        It takes the sums over the peers and all liars. The integrand is linear in the drift.
        """

    def kernel_edges(self, x: Array, numbers: Numbers) -> list[Array]:
        """In NumPy: the speakers' opinions at which the kernel may jump."""

    def fixed_edges(self, numbers: Numbers) -> list[float]:
        """In NumPy: the opinions at which a kernel, the diffusion or the state cost's slope may jump."""


class FieldModel(Module, Protocol):
    """The limit lie of a cost that is coupled or has `t`, given the numbers of `derive.kinetic.fields`."""

    MEAN_JUMP: str | None  # words on a term that jumps in a mean of the lies; then there is no more
    NO_FIELDS: str | None  # why no few numbers decide the lie; then there is no more
    BLAMED: str  # the role of the cost to blame for that, or else for the lie's changing
    FIELD_NUMBERS: tuple[str, ...]
    FIELDS: tuple[str, ...]  # the last of those: the explicit fields, the free ones, and the matched ones
    EXPLICIT_FIELDS: int
    FREE_FIELDS: int
    NESTS: bool  # the fields can be solved for one inside another, the first outermost
    TIMED: bool  # the cost has `t`
    LIE_CASE: str  # how the lie is found: the name of a `derive.control.minimise.Case`

    def lie_given_fields(self, x: float, numbers: Numbers) -> float: ...

    def field_integrands(self, x: float, y: float, numbers: Numbers) -> tuple[float, ...]:
        """The drift from the lie y, the Lagrangian's integrand, and the g - M of each field that is not free."""

    def guards_in_time(self, t: Array | float, numbers: Numbers) -> list[Array]:
        """In NumPy: functions of the time alone, at whose zeros the cost may jump too."""

    def landmarks_in_time(self, numbers: Numbers) -> list[float]:
        """In NumPy: the times at which the cost may jump or peak."""

    def landmarks_in_opinion(self, numbers: Numbers) -> list[float]:
        """In NumPy: the opinions at which it may jump, whatever the lie and the time."""

    def moment_integrands(self, x: Array, y: Array, numbers: Numbers) -> list[Array]:
        """In NumPy: the g of each field that is not explicit, or 0 for a multiplier."""


class DensityModel(Module, Protocol):
    """A starting density, or the start of a typed state, in NumPy."""

    DENSITY_NUMBERS: tuple[str, ...]

    def density(self, x: Array, numbers: Numbers) -> list[Array]: ...

    def landmarks(self, numbers: Numbers) -> list[float]:
        """Where it may jump, or have a narrow peak."""
