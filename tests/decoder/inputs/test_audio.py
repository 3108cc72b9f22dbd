import shutil
import subprocess
import sys

import numpy as np
import pytest
import soundfile
import soxr

from smt_decoder import InputError, read_recognized
from smt_decoder.cli import main
from smt_decoder.formats.speech import sphinx
from tests.support import small_model

needs_a_voice = pytest.mark.skipif(not shutil.which("flite"), reason="needs flite, to speak")


def speak(file, sentences, rate=16000, channels=1):
    """With a second of silence around each. Return when each one starts and ends."""
    parts, times = [np.zeros(16000)], []
    for sentence in sentences:
        subprocess.run(["flite", "-voice", "rms", "-t", sentence, "-o", file], check=True)
        samples, start = soundfile.read(file)[0], sum(map(len, parts)) / 16000
        parts += [samples, parts[0]]
        times.append((start, start + len(samples) / 16000))
    soundfile.write(
        file, np.tile(soxr.resample(np.concatenate(parts), 16000, rate), (channels, 1)).T, rate
    )
    return times


class ToneRecognizer:
    """Hears "chat" in each half second of a 440 Hz tone."""

    language, sample_rate = "fr", 8000

    def recognize(self, samples):
        assert (samples.dtype, samples.ndim) == (np.int16, 1)
        for index in range(len(samples) // 4000):
            strengths = np.abs(np.fft.rfft(samples[4000 * index :][:4000])) / 2000
            if strengths.argmax() == 220 and strengths.max() > 4000:
                yield "chat", index / 2, index / 2 + 0.5


def tones(file, rate=16000, channels=1, **options):
    """They are in the last channel alone, from 0 to 1 s and from 2 to 2.5 s."""
    seconds, sound = np.arange(3 * rate) / rate, np.zeros((3 * rate, channels))
    sound[:, -1] = (
        0.9 * np.sin(880 * np.pi * seconds) * ((seconds < 1) | (abs(seconds - 2.25) < 0.25))
    )
    soundfile.write(file, sound, rate, **options)
    return file


@pytest.mark.parametrize(
    ("rate", "channels", "subtype", "container"),
    [
        (8000, 1, "ULAW", "WAV"),
        (11025, 1, "PCM_U8", "WAV"),
        (22050, 2, "PCM_16", "WAV"),
        (44100, 2, "FLOAT", "WAV"),
        (48000, 2, "PCM_24", "WAVEX"),
        (96000, 6, "PCM_32", "WAVEX"),
    ],
)
def test_any_common_wav_reaches_the_recogniser(tmp_path, rate, channels, subtype, container):
    file = tones(tmp_path / "a.raw", rate, channels, subtype=subtype, format=container)
    heard = read_recognized(file, "wav", recognizer=ToneRecognizer())
    assert heard.best_guesses() == ["chat chat", "chat"]


def test_another_recogniser_from_the_command_line(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "tones", sys.modules[__name__])
    model = small_model(tmp_path, source_lang="fr", target_lang="en")
    command = ["translate", "--model", str(model), "--input", str(tones(tmp_path / "a.WAV"))]
    assert main([*command, "--recognizer", "tones:ToneRecognizer"]) == 0
    assert capsys.readouterr().out == "cat cat\ncat\n"
    assert main(command) == 2
    assert "hears en, but the model translates from fr" in capsys.readouterr().err


def test_bad_audio(tmp_path):
    file, options = tmp_path / "a.wav", {"recognizer": ToneRecognizer()}
    whole = tones(file).read_bytes()
    piped = b"RIFF\xff\xff\xff\xff" + whole[8:]  # from a recorder that cannot know the size
    for content, cause in (
        (b"", "as audio"),
        (b"le chat\n" * 9, "as audio"),
        (piped[:44], "no sound"),
        (whole[: len(whole) // 2], "shorter than its header"),
    ):
        file.write_bytes(content)
        with pytest.raises(InputError, match=f"a.wav .*{cause}"):
            read_recognized(file, "wav", **options)
    file.write_bytes(piped[: len(whole) // 2])
    assert read_recognized(file, "wav", **options).best_guesses() == ["chat chat"]


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pocketsphinx", None)
    with pytest.raises(InputError, match=r"pip install '\.\[speech\]'"):
        read_recognized(tones(tmp_path / "a.wav"), "wav")


def test_silence_has_no_words(tmp_path, caplog):
    soundfile.write(tmp_path / "a.wav", np.zeros(16000), 16000)
    assert len(read_recognized(tmp_path / "a.wav", "wav")) == 0
    assert "heard no words" in caplog.text


@needs_a_voice
def test_speech_with_no_pause_is_recognised_in_stretches(tmp_path, monkeypatch):
    monkeypatch.setattr(sphinx, "_LONGEST_SECONDS", 2)
    speak(tmp_path / "a.wav", ["the children are playing in the garden with their father today"])
    samples, recognizer = (
        soundfile.read(tmp_path / "a.wav", dtype="int16")[0],
        sphinx.PocketSphinx(),
    )
    stretches = np.array(list(recognizer._utterances(samples)))
    assert len(stretches) > 1
    assert (stretches[1:, 0] == stretches[:-1, 1]).all()
    assert np.diff(stretches).max() <= 32000


@needs_a_voice
def test_the_recognisers_own_lattice_is_read(tmp_path):
    speak(tmp_path / "a.wav", ["the children are in the garden"])
    decoder = sphinx.PocketSphinx()._decoder
    decoder.start_utt()
    decoder.process_raw(
        soundfile.read(tmp_path / "a.wav", dtype="int16")[0].tobytes(), full_utt=True
    )
    decoder.end_utt()
    said = decoder.hyp().hypstr
    decoder.get_prob()
    decoder.get_lattice().write_htk(str(tmp_path / "a.slf"))
    assert read_recognized(tmp_path / "a.slf", "slf").best_guesses() == [said]


def test_only_noiseless_wide_band_sound_gets_noise():
    recorded = np.random.default_rng(1).normal(0, 3000, 16000)
    narrow = soxr.resample(recorded[:8000], 8000, 16000) * np.hanning(16000)
    recorded, synthesised, telephone = (
        sound.astype(np.int16) for sound in (recorded, np.pad(recorded, 800), np.pad(narrow, 800))
    )
    assert sphinx._with_noise(recorded) is recorded
    assert sphinx._with_noise(telephone) is telephone
    added = sphinx._with_noise(synthesised) - synthesised
    assert 0.005 < added.std() / synthesised.std() < 0.01
