"""Builds vision/digits.npz, in about a quarter of an hour on one core.

    apt-get install $(python -m vision.training.build --packages)
    python -m vision.training.build

It sees only lines that it renders, never a sample image.
"""

import argparse
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from vision.classifier import CLASSES, COLUMNS, DARKEST, HYPHEN, ROWS, WEIGHTS, softmax
from vision.reading import Floats, Image
from vision.training.faces import FONTS
from vision.training.lines import UNLABELLED, Labels, training_line

WIDTHS = (ROWS * COLUMNS, 320, 192, 128, CLASSES)
BATCH = 512
LEARNING_RATE, DECAY = 2e-3, 0.03


def render(lines: int, chance: Generator) -> tuple[Image, Labels]:
    """All the lines end to end, a row for each of their columns, and the label of the window that starts there."""
    columns, labels = [], []
    for _ in range(lines):
        line, answers = training_line(chance)
        columns.append((line.T * (255 / DARKEST) + 0.5).astype(np.uint8))
        labels.append(np.pad(answers, (0, COLUMNS - 1), constant_values=UNLABELLED))
    return np.ascontiguousarray(np.concatenate(columns)), np.concatenate(labels)


def gradients(parameters: list[Floats], batch: Floats, answers: Labels) -> tuple[list[Floats], float]:
    """Backpropagation of the cross-entropy. `parameters` alternate weights and biases."""
    signals = [batch]
    for weights, bias in zip(parameters[:-2:2], parameters[1:-2:2], strict=True):
        signals.append(np.maximum(signals[-1] @ weights + bias, 0))
    error = softmax(signals[-1] @ parameters[-2] + parameters[-1])
    right = np.arange(len(answers)), answers
    loss = float(-np.log(error[right]).mean())
    error[right] -= 1
    found: list[Floats] = []
    for layer in reversed(range(len(signals))):
        found[:0] = [signals[layer].T @ error, error.sum(axis=0)]
        if layer:
            error = (error @ parameters[2 * layer].T) * (signals[layer] > 0)
    return found, loss


def _starts(labels: Labels, chance: Generator) -> NDArray[np.intp]:
    """Digits are what must be right, so they get more of the training than their share."""
    starts = chance.integers(len(labels), size=5 * BATCH)
    wanted = (labels[starts] != UNLABELLED) & (
        (labels[starts] < HYPHEN) | (chance.random(len(starts)) < 0.35)
    )
    return starts[wanted][:BATCH]


def train(columns: Image, labels: Labels, steps: int, chance: Generator) -> list[Floats]:
    """AdamW, with a learning rate that warms up and then falls to nothing."""
    parameters: list[Floats] = []
    for inputs, outputs in pairwise(WIDTHS):
        parameters.append(chance.normal(0, (2 / inputs) ** 0.5, (inputs, outputs)).astype(np.float32))
        parameters.append(np.zeros(outputs, np.float32))
    means, squares = ([np.zeros_like(array) for array in parameters] for _ in range(2))
    windows = np.lib.stride_tricks.sliding_window_view(columns.ravel(), ROWS * COLUMNS)[::ROWS]
    losses = []
    for step in range(steps):
        starts = _starts(labels, chance)
        batch = windows[starts] * np.float32(DARKEST / 255) - np.float32(0.3)
        found, loss = gradients(parameters, batch, labels[starts])
        rate = LEARNING_RATE * min(step / 300, 1 - step / steps)
        for array, gradient, mean, square in zip(parameters, found, means, squares, strict=True):
            # Without this, the averages of an idle unit sink into denormal numbers, which are slow.
            gradient += 1e-12
            mean += 0.1 * (gradient - mean)
            square += 0.01 * (gradient * gradient - square)
            array *= 1 - rate * DECAY
            array -= rate * mean / (np.sqrt(square) + 1e-6)
        losses.append(loss)
        if step % 2000 == 1999:
            print(f"step {step + 1}: loss {np.mean(losses[-2000:]):.4f}", flush=True)
    # Training took windows column by column and centred on zero. The reader does neither.
    parameters[1] -= 0.3 * parameters[0].sum(axis=0)
    parameters[0] = parameters[0].reshape(COLUMNS, ROWS, -1).swapaxes(0, 1).reshape(ROWS * COLUMNS, -1)
    return parameters


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--packages", action="store_true", help="print the Debian font packages and stop")
    parser.add_argument("--lines", type=int, default=100_000)
    parser.add_argument("--steps", type=int, default=70_000)
    parser.add_argument("--out", type=Path, default=WEIGHTS)
    asked = parser.parse_args()
    if asked.packages:
        print(*FONTS)
        return
    chance = np.random.default_rng(0)
    parameters = train(*render(asked.lines, chance), asked.steps, chance)
    np.savez_compressed(asked.out, *(array.astype(np.float16) for array in parameters))


if __name__ == "__main__":
    main()
