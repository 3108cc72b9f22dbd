"""The default recogniser: pocketsphinx, with the US English model in its wheel."""

import re
from collections.abc import Iterator

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.progress import progress
from smt_decoder.formats.speech.audio import round_to_int16
from smt_decoder.formats.speech.recognizer import speech_library

# The detector of speech clips soft first and last sounds.
_MARGIN_SECONDS = 0.15
# The decoder's time and memory grow faster than its input, and music has no pauses.
_LONGEST_SECONDS = 60
_NOISE_LEVEL = 0.007  # against that of the speech


class PocketSphinx:
    """A `Recognizer` that runs pocketsphinx."""

    language = "en"
    sample_rate = 16000

    def __init__(self) -> None:
        self._library = speech_library("pocketsphinx")
        self._decoder = self._library.Decoder(samprate=self.sample_rate, loglevel="FATAL")

    def recognize(self, samples: Array) -> Iterator[tuple[str, float, float]]:
        """Yield each word with its start and end in seconds, one utterance at a time."""
        decoder = self._decoder
        rate = self.sample_rate
        frame_rate = decoder.config["frate"]
        with progress("Recognising", -(-len(samples) // rate), "seconds") as report:
            for start, end in self._utterances(samples):
                decoder.start_utt()
                decoder.process_raw(_with_noise(samples[start:end]).tobytes(), full_utt=True)
                decoder.end_utt()
                for segment in decoder.seg() or ():
                    if segment.word[0] not in "<[+(":  # silence and noise
                        since = segment.start_frame / frame_rate
                        until = (segment.end_frame + 1) / frame_rate
                        word = re.sub(r"\(\d+\)$", "", segment.word)  # which pronunciation it was
                        yield word, start / rate + since, start / rate + until
                report(end // rate)

    def _utterances(self, samples: Array) -> Iterator[tuple[int, int]]:
        """Yield the bounds of utterances in samples. A long one is cut where it is quietest."""
        rate = self.sample_rate
        done = 0
        for since, until in self._speech(samples):
            start = max(done, round((since - _MARGIN_SECONDS) * rate))
            done = min(len(samples), round((until + _MARGIN_SECONDS) * rate))
            while done - start > _LONGEST_SECONDS * rate:
                middle = start + _LONGEST_SECONDS // 2 * rate
                tenths = samples[middle : start + _LONGEST_SECONDS * rate].reshape(-1, rate // 10)
                quietest = int(tenths.std(axis=1).argmin()) * (rate // 10) + rate // 20
                cut = middle + quietest
                yield start, cut
                start = cut
            if done > start:
                yield start, done

    def _speech(self, samples: Array) -> Iterator[tuple[float, float]]:
        """Yield the start and end, in seconds, of each stretch in which speech is detected."""
        detector = self._library.Endpointer(sample_rate=self.sample_rate)
        size = detector.frame_bytes // 2
        # Silence at the end closes the last utterance.
        padded = np.pad(samples, (0, -len(samples) % size + 50 * size))
        for frame in padded.reshape(-1, size):
            if detector.process(frame.tobytes()) is not None and not detector.in_speech:
                yield detector.speech_start, detector.speech_end


def _with_noise(speech: Array) -> Array:
    """Add faint noise to speech with a synthesiser's perfect silence, which the model never heard.

    Telephone-band sound is left alone, since noise above its band does harm.
    """
    if (speech == 0).mean() < 0.01:
        return speech
    power = np.abs(np.fft.rfft(speech)) ** 2
    if power[len(power) * 9 // 16 :].sum() <= 1e-5 * power.sum():
        return speech
    noise = np.random.default_rng(0).normal(0, _NOISE_LEVEL * speech.std(), len(speech))
    return round_to_int16(speech + noise)
