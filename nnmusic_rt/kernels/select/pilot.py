"""What the subspace gets wrong about noise and baselines is put right before the search.

It takes all that stands above white noise for lines, and a row of poles can empty a whole stretch
of the spectrum. And it can lose a slope, which is a double pole, beside the offset.
"""

from ..fit.descent import ROUGHLY
from ..fit.varpro import Model, ModeList, append, append_pole, copy_modes, evaluate, is_exact, own_energy
from ..machine import Table, kernel
from .baseline import is_slow
from .escape import has_many_holes
from .floor import entropy, listen
from .order import Order, bar, threshold, update, weigh

_MANY = 6  # seeds. Fewer cannot empty a window of the floor, other than those at 0 Hz
_LEFT = 0.7  # the most of the rss that a slope may leave. A lesser one can pass as noise
_SOUND = 0.3  # of the energy: the most that poles worth keeping leave
_PROPPED = 10.0  # the variance inflation of poles that lean on each other to fit something else


@kernel
def is_sound(model: Model) -> bool:
    """Whether the evaluated poles are separate lines that explain most of the frame."""
    sound = model.rss < _SOUND * model.frame.total_energy
    for k in range(model.modes.count):
        sound &= model.inflation[k] < _PROPPED or is_slow(model, k)
    return sound


@kernel
def thin_seeds(order: Order, seeds: ModeList, energy: Table) -> None:
    """Keep only the evaluated seeds that stand out, if what they leave is steady noise, and the
    others had made it no likelier than a choice of noise peaks would."""
    model, floor = order.fit.model, order.floor
    if model.modes.count < _MANY or order.fixed or not floor.enabled or is_exact(model):
        return
    if has_many_holes(model.frame):  # the data's spectrum is then mostly aliases of its lines
        return
    listen(floor, False)
    if not floor.steady:  # the seeds leave white noise, or their own errors
        floor.heard, floor.coloured = 0.0, False
        return
    copy_modes(model.modes, seeds)
    with_all = entropy(floor)
    for k in range(seeds.count):
        energy[k] = own_energy(model, k) / max(model.inflation[k], 1.0) ** 0.5
    model.modes.count = 0
    evaluate(model)
    listen(floor, True)
    floor.wander = 0.0
    for k in range(seeds.count if floor.coloured else 0):
        if energy[k] > bar(order, seeds.s[k]):
            append(model.modes, seeds.s[k], seeds.kind[k])
    if floor.coloured and model.modes.count < seeds.count - 1:
        update(order, ROUGHLY)
        dropped = seeds.count - model.modes.count
        if floor.steady and entropy(floor) - with_all < dropped * threshold(order):
            return
    copy_modes(seeds, model.modes)
    evaluate(model)
    floor.heard, floor.coloured = 0.0, False


@kernel
def try_slope(order: Order) -> None:
    """Give a weighed model a sloping baseline, if that is much of the colour in its residual."""
    model = order.fit.model
    count, rss, lacking = model.modes.count, model.rss, 2 - model.has_offset
    for k in range(count):
        lacking -= is_slow(model, k)
    if not order.floor.coloured or not 0 < lacking <= model.capacity - count:
        return
    for i in range(lacking):
        append_pole(model, complex(-(0.3 + 0.5 * i) / model.frame.length, 0.0))
    evaluate(model)
    if model.rss < _LEFT * rss:
        update(order, ROUGHLY)
    else:
        model.modes.count = count
        evaluate(model)
        weigh(order)
