"""The tunables of all that decides: the loop, the search, the score and the report.

Each has its unit and its reason. A *margin* is a pole's gain over the detection threshold, *rss* is
the energy of the residual, and a *coherence* is the squared cosine between two atoms. The detectors
(`screen/`, `report/misfit.py`) and the numerical kernels keep their own constants.
"""

import math

# The loop. A move that found nothing waits until the rss has fallen to its share of what it was.
ROUNDS = 24  # moves besides the searches: a cap that lets each move succeed several times
SEARCH_AGAIN = 0.8  # share of the rss, for the search and the noise: less change shows no new peak
SWEEP_AGAIN = 0.25  # for the sweep, which is dearer
EXTEND_AGAIN = 0.98  # for the extension, which any new pole may carry further
PEELS = 12  # times that the guards are taken off the samples
LAST_DESCENTS = 4  # each but the last has left a pole idle, which is rare

# Reviewing the samples.
PILOT_REVIEWS, REVIEWS = 8, 5  # before the search and after it. Later ones only flip a few samples
JUMP_GAIN = 0.95  # share of the rss: a jump that leaves more was the baseline coming back by itself

# The first poles.
# A warm start is given up when it leaves this many times the last frame's share unexplained.
WARM_CHANGE = 4.0
# Or this share as coloured noise, which may be new lines that only seeds will find.
WARM_COLOUR = 0.2
TRACKING_STEPS = 3  # of a descent from the last frame's inexact lines. Then poles only creep
# A scan is followed by another only if it left this share of the rss.
START_SCANS, START_FALL = 3, 0.5
START_ENOUGH = 0.01  # share of the energy: with less left, the samples can be reviewed
FAINT_CROWD = 0.4  # share of `max_modes`: so many equal lines must show in what is then left
STEADY_DRIFT = 0.3  # line widths a hop, past which a move is a jump and will not go on
SEEDED_MARGIN = 0.3  # that a seed needs to stay for the search. Unfitted lines inflate the noise
STRAINED = 10.0  # a variance inflation that hints at several poles in one line's place

# The search. Where the residual is not white, it has no end of peaks.
CONTRAST = 14.0  # times the floor around it, and so above the highest peak of noise in most frames
LARGE_PEAK = 0.08  # share of the rss that a peak needs without contrast, or as a line's second pole
FEW_POLES = 3  # with no more, a second pole is cheap, and contrast is enough for it
SHAPE_CONTRAST = 0.3  # share of the contrast, for a band's few shaped lines: misfit is broad
COLLAPSE = 0.5  # share of the rss: a round that leaves less is followed by another
# Share of the rss: rounds that leave more are slow, as for a lead or a line's shape.
DECISIVE = 0.15
SLOW_ROUNDS = 3  # of those, after which more poles would only be further terms of a series
USUAL_MODES = 16.0  # `max_modes` for which the search's patience is 1
UNRESOLVED = 0.5  # the coherence of two equal lines a line width apart, which show as one peak
NEAR_PEAK = 0.14  # that of lines five widths apart, within which one's misfit may be the other
MULTIPLET = 0.4  # share of a pole's decay rate: narrower peaks under it are lines that it merges
INEXACT_PROGRESS = 0.05  # share of the rss that two steps must gain. Misfit dwarfs what is left
INEXACT_STEPS = 12  # of a rough descent. Past that, poles only creep along a line's shape
PERFECT = 1e-7  # share of a line's energy. A fit that leaves less is taken to be exact
RINGS_DOWN = 0.6  # share of a coloured residual in its first quarter: over twice that of noise
# With many holes, a peak lower than this share of the highest may be its side lobe, anywhere.
SIDE_LOBE_WITH_HOLES = 0.5
# A score understates the gain, most of all beside a fitted pole. So a peak is tried at this share
# of the bar, and at this share of the weakest line whose slot it would take.
WORTH_TRYING, WORTH_SWAPPING = 0.6, 0.25
BESIDE_A_POLE = 0.7  # times that, on the flank of a pole, which has taken up part of the line
BOLD = 0.02  # the share of the bar that is asked for by a bold search

# Shaped lines.
CLEAR_LINE = 1000.0  # times the noise around it: a weaker line cannot show a shape
SHAPE_PEAK = 8.0  # times that noise, in the mean of the four cells beside the line
SLIGHTEST_SHAPE = 0.01  # share of a line's energy in a mean sample. Less is noise that is near it
DISTINCT = 0.25  # the coherence under which poles are lines of their own
SAME_LINE = 0.7  # and over which they are not. Lines 1.5 widths apart have up to 0.64
MANY_LINES = 10  # clear lines, among which some are sure to be shaped
WALK_CYCLES = 6.0  # in the frame, under which a growing pole is taken for a random walk
WALK_SHARE = 0.03  # of such a pole's gain, which is then the level of the noise there

# Testing poles.
ENTANGLED = 2.0  # a variance inflation past which a pole shares its work with another
# A predictor follows a steep spectrum to within about 3 dB, and the bar must allow for that.
COLOURED_DOUBT = 2.0
STALE_LOOK = 0.02  # the change in the rss that calls for a new look at the residual
# A pole that is not reported needs no test. It stays if it spares the others this share of the rss.
NUISANCE = 0.1
LEAK_GROWTH = 10.0  # the band filter's power leakage grows as exp(this * decay per sample)
# Letting the other poles move shrinks a gain by about its inflation, or by the square of that in a
# cluster. On lines half a bin apart it was not seen to shrink by this much more.
ENTANGLED_SLACK = 100.0
ROUNDED = 1e-12  # of the energy: a gain that rounding in the normal equations can make
LOST_TRIALS = 3  # trials lost before the rest are taken to be lost too

# Holes and local minima.
LONG_GAP = 6  # samples: scattered holes hardly ever line up to so many
LOBES = 3
LIKENESS = 0.12  # the least share of a line's energy that a look-alike must explain
UNDOUBTED = 0.02  # a mode on a look-alike would leave an rss of more than this share of its gain
HOP_PROGRESS = 0.01  # of the rss: less may only be the same minimum, reached again
SAME_MINIMUM = 2e-3  # of the rss: two rough descents to one minimum differ by less
HOPS = 3  # of one mode in a row
MULTISTART_STEPS = 0.75  # of the steps: the rest are needed to finish with
NEARLY_ALL = 0.9  # with so much observed, aliases are too faint to take a line's place
HARMLESS_RESIDUAL = 1e-3  # of the energy: faint aliases of a strong line would leave more
HARMLESS_HOLES = 0.01  # a share of holes whose aliases lie 40 dB under their line
# A model with a false pole leaves an rss of more than this share of its least gain.
CLEAR_RESIDUAL = 0.05
# Samples left over for each column asked. With fewer, which on one channel is four observed numbers
# for each unknown, a line's aliases rival it.
AMPLE = 6

# The noise and the baseline.
NOISE_ROUNDS = 3  # of fitting the noise and the poles in turn. Later ones seldom drop a pole
WEAK_MARGIN = 10.0  # a row of poles that fits coloured noise ends in some with less
SURE_MARGIN = 30.0  # and once the noise has its colour, none of them has more
BETTER_BACKGROUND = 3.0  # nats: a smaller change is not worth another search
FADED = 0.3  # the last deviation of coloured noise over its first, under which it is misfit
DOMINANT = 0.4  # share of the frame's energy: noise may not take the place of such a ringing line
DRIFT_CYCLES = 1.5  # in the frame, under which a pole is also tried as a slope
# Of the frame's energy: noise with more, if it peaks at the strongest line, is that line's shape.
LINE_SHAPED_NOISE = 0.01
SIDEBAND_REACH = 1e-3  # the coherence of tones 17 bins apart, within which one is a sideband

# Proposing an onset.
SWEPT_POLES = 8  # the strongest. The sweep's time goes as the cube of that
SWEPT_STEPS = 16  # onsets in the frame, besides those that double from its start
LATEST_ONSET = 0.8  # share of the frame. A shorter decay cannot be told from a fit to noise
ALIKE = 0.8  # the coherence past which the sweep takes exact poles for one
LEAD_MISFIT = 4.0  # the lead's energy over its misfit, or its misfit over its variance, for a burst
LEAD_EDGE = 3.0  # the fall in the misfit of a sample at a burst's end. A line's shape has no edge
NOTABLE_LEAD = 0.5  # share of the decay's rss: a lead with less misfit does little harm
SHORT_LEAD = 0.125  # share of the frame. Later, a residual is white because the lines have died
DECAYING = 0.05  # e-foldings in the frame. With fewer, a drive looks like the decay
DRIVE_GAIN = 1.5  # the least ratio by which a drive must lower the rss of inexact lines
BRIEF_LEAD = 0.03  # share of the frame: after so little, all lasting poles are still there
ROWS_A_COLUMN = 4.0  # of the model. With fewer, its poles can draw a second strike

NEARLY_EXACT = 2e-3  # of the energy: a drive is not fitted to lines that leave more than this
AS_GOOD = 1.15  # nor to lines that leave so many times the rss of a sample, after the drive
LEFT_OF_DRIVE = 0.02  # of its power, at the onset. With less, the signal has only stopped
FAR_BETTER = 0.1  # share of the kept model's rss: a rival that leaves less may follow a drive
DRIVE_PACE = 0.8  # and the most that a step may leave of the lead that the kept model has
DRIVE_HOPE = 3.0  # times what a step promises, that the fit of a drive may yet gain
DRIVE_STEPS = 12  # of the fit of a drive. It converges quadratically, once its corners are near

# Breaks.
NOTABLE_BREAK = 0.35  # share of a residual that is not white. The misfit of shaped lines gives less
EARLIEST_BREAK = (
    0.04  # share of the frame. Before that lies the attack, and a later onset costs little
)
# After more rounds of the search, and with more poles, those have followed whatever it is.
BREAK_ROUNDS, BREAK_POLES = 2, 6
CUSP = 0.06  # the share by which a break's gain falls, at the distance where that is measured
# Times that fall. A lone break makes 1, and one that poles have partly followed makes more.
BLUNTEST, SHARPEST = 0.7, 8.0
SHARP_BREAK = (
    0.6  # share of the model's jump that the samples must make. A smooth change makes none
)
BREAK_SHARE = 0.8  # of the rss, that a break may leave if it is to be scored. There may be more
BREAK_MOVES = 4  # of a break to its best place, with a fit after each
SHARED_POLES = 0.8  # of the gain after a break, in modes that show before it too
LOUDER_AFTER = 1.2  # times the power before a break, without which it is no strike
RISEN = 0.04  # of the energy after a break, in the rise of its modes: more is a strike
# Unless the amplitudes on both sides have this squared correlation, and differ by under so much.
ONE_GAIN, SWITCHED = 0.98, 400.0  # in power

# Trying an onset.
EXTENSIONS = 4  # refits of a decay on its way backwards, each of which predicts further
FAR_EXTENSION = 4  # samples. A run that is shorter has stopped at the lead
WORTH_EXTENDING = 0.02  # share of the frame. Fewer samples hardly improve shaped lines
RIVAL_ROUNDS = 4  # of the search, for lines that the lead had hidden
PROMISING = 0.4  # the rival's rss over the kept model's, times the cube of their poles' ratio
EXTRAPOLATED = 50.0  # e-foldings, past which a decay says nothing of its lead
SHORTEST_FITTED_LEAD = 8  # samples. A shorter lead is a burst
LEAD_STEPS = 6  # of the fit, for each model
POWER_WINDOW = 8  # the power is compared over this share of the frame, on either side of the onset
# A lead with so many times the decay's first power, and more energy, is the signal itself.
LOUDER, BROKEN_LOUDER, STRUCK_LOUDER = 3.0, 15.0, 100.0  # by what happens at the onset
STRUCK = 2.0  # a rise in that power which is a strike

# The score.
SLOPE_PRICE = 3.0  # nats for saying that there is one
LEAD_PRICE = 4.0  # and for a lead, besides its length
# Near 0 Hz a predictor cannot tell its own spectrum, and a random walk holds slow poles that gain
# several times what white noise's would. So there they pay this many thresholds more, as does a
# slow pole that grows, which is far less likely than a drift.
WANDERING_PRICE = 2.0
WANDERING_RISE = 64.0  # cycles in the frame, from which a random walk rises by 6 dB or more
BREAK_PRICE = 2.0  # thresholds, besides its place. A line with a shape is far likelier than a break
JUMP_PRICE = 10.0  # for a jump of the baseline and its height, besides its place
LEVEL_PRICE = 2.0  # nats for a noise level of the lead's own
# And for a louder one of so many samples, as in the decay's own noise.
BURST, BURST_PRICE = 64, 11.0
STEADY_IN_LEAD = 16.0  # the square of the deviations within which a decay may be none
QUIETEST = 1e-4  # of the decay's variance: the least such level

# Grouping poles into lines.
OVERLAP = 0.1  # the least coherence of a pole with another of its resonance
# The share of a resonance's energy that the best exponential may miss. A Gaussian envelope, a
# straight one and one that stops half way leave 3 to 6 %; a shimmed NMR line was seen to leave 10.
DISTORTED = 0.15
GLIDED = 0.35  # the same for a line that is shown to follow its amplitude
# Of its energy: what a search can leave unfitted in one peak, or an inexact frame.
UNFITTED_SHAPE = 5e-5
SLIGHTLY = 0.01  # the same for two or three poles, which might well be lines
SERIES = 4  # so many unresolved poles are the terms of an expansion
CANCELLING = 2.0  # times their joint energy, in terms that cancel
SKIRT = 0.05  # the coherence of tones 2.4 bins apart. Further out, a tone is a line of its own
WINGS = 0.015  # the same for a decay, whose shape reaches further: sixteen half-widths
SIDEBAND = 1.0  # e-foldings in the frame, by which a weak tone beside a strong one seems to change
WANDER = 0.1  # the energy of a carrier's changes in level, over those in phase, if it only wanders
MISFIT_SIGMAS = 3.0  # by which noise may lift a misfit above its mean

# The noise around a line.
CLOSE_NOISE = 0.3  # the weight of the residual within two line widths, against that within twelve
SHAPE_NOISE = 0.01  # share of a line's gain: the most that its neighbours' shapes count as noise
LEAST_SNR = 10.0  # of a line that is reported, in that noise. A weaker one is part of the misfit

# Which lines are reliable, and which steady.
RELIABLE_MARGIN = 2.0  # which the errors of an inexact model can reach
FLANK = 4.0  # half-widths of a taller line, within which its misfit can be a pole
COVERED = 0.25  # share of a line's height: on a flank that is higher, it makes no peak of its own
SIGMAS = 3.0  # by which a decay or a frequency must differ, to count as different
UNFINISHED_MARGIN = 15.0  # a margin that the poles of an unfinished search can reach
HEAVY_DAMPING = 0.25  # a damping ratio at which a pole is gone within a cycle
BRIEFER = 3.0  # times the strongest line's decay
BRIEF_DECAY = 0.4  # a decay a sample at which a pole is gone within a few
# A converter's filter rings above this angle, as briefly.
CUT_OFF, FILTER_DECAY = 0.8 * math.pi, 0.05
SHAPE_TERM = 0.03  # of a line's energy: a pole at its frequency with less is part of its shape
UNDAMPED = 0.02  # e-foldings in the frame, which a tone's wavering can make
STILL = 0.3  # and the most that a wide error bar may excuse
HARMONICS = 3  # undamped lines that make a series
HIGHEST_HARMONIC = 128  # harmonic that is looked for
PRESENT = 25.0  # the energy, in noise variances, that a tone must have in the lead to show there

# A track's history.
TELLING_FRAMES = 5  # with fewer, each frame must tell by itself
REMEMBERED = 32.0  # frame lengths, over which the means fade
ONE_WAY = 0.8  # the mean growth over its rms. It is 1 for a decay, and nears 0 for a tone
WAVERING = 4.0  # times that rms, which a tone's growth seldom passes

# The frame's status.
LINE_LEFT = 0.5  # of the residual
NOTABLE = 0.02  # of the frame's energy: less is a slight imperfection
SPARSE_MARGIN = 3.0  # a margin under which a line of a sparse frame is as often false as true
