
function scores(systems) {
  const metrics = Object.keys(systems[0].scores);
  const cell = (name, { score, interval, p_value: chance, signature }) =>
    make("span", { title: signature, "data-label": name }, score.toFixed(2), chance != null && chance < 0.05 && "*",
      make("small", {}, ` ± ${interval.toFixed(2)}`, chance != null && [make("br"), `p = ${chance.toFixed(3)}`]));
  const label = (system) => [system.label, !system.label.endsWith(system.name) && make("small", {}, system.name)];
  const rows = systems.map((system) => [label(system), ...metrics.map((name) => cell(name, system.scores[name]))]);
  return metrics.length > 0 && [
    make("div", { class: "wide scores" }, table(["system", ...metrics], rows)),
    note("Intervals hold 95%. A star marks a difference from the first system with p < 0.05, by paired bootstrap. Lower is better for WER, SER and TER."),
  ];
}

function coverage([name, shares]) {
  const rows = Object.entries(shares).map(([what, units]) => [spaced(what), ...Object.values(units).map((share) => `${share.toFixed(1)}%`)]);
  return card(`Coverage by ${name}`, table(["words", "types", "tokens", "sentences"], rows));
}

const times = (seconds) => seconds.length > 0 && card("Stage times, in seconds", bars(seconds));

function training(model, run) {
  const rounds = model.alignment ?? [];
  const counts = [
    ...Object.entries(model.pairs ?? {}).map(([name, count]) => [name === "kept" ? "pairs kept" : `left out: ${spaced(name)}`, count]),
    ...Object.entries(model.tokens ?? {}).map(([side, count]) => [`${side} tokens`, count]),
  ];
  const sizes = Object.entries(model.tables ?? {}).map(([name, { rows, bytes }]) => [name, whole(rows), (bytes / 1e6).toFixed(1)]);
  const likelihoods = Object.fromEntries(["source", "target"].map((side, k) => [side, rounds.map((round) => round.log_likelihood[k])]));
  const ran = (run?.stages ?? []).filter((stage) => stage.status === "ran").map((stage) => [stage.name, stage.seconds]);
  return [
    make("h2", {}, model.tables ? `Model ${model.name}` : "Cleaning"),
    !run?.warnings && warnings(model.warnings),
    make("div", { class: "cards" },
      counts.length > 0 && card("Corpus", table(null, counts.map(([name, count]) => [name, whole(count)]))),
      model.cleaning && pairScores(model.cleaning),
      sizes.length > 0 && card("Tables", table(["table", "rows", "MB"], sizes)),
      rounds.length > 0 && card("EM: log-likelihood per word", curves(likelihoods, rounds.map((round) => round.model.replace("Model ", "M")))),
      model.tuning_scores?.length > 0 &&
        card("Tuning", curves({ "dev score": model.tuning_scores }, model.tuning_scores.map((_, n) => `${n}`)), note(model.tuning)),
      times(ran)),
    model.cleaning && droppedPairs(model.cleaning),
  ];
}

const report = JSON.parse(document.getElementById("data").textContent);
for (const { systems } of report.tests)
  shortNames(systems.map(({ name }) => name)).forEach((name, k) => (systems[k].label = `${k + 1}. ${name}`));
document.querySelector("main").append(
  make("div", {},
    report.run && make("p", {}, `${report.run.started}: ${report.run.message}`),
    warnings(report.run?.warnings),
    report.tests.map((test) => [
      make("h2", {}, `Scores${test.name && ` on ${test.name}`}, ${whole(test.source.length)} sentences`),
      scores(test.systems),
      test.systems.map((system) => {
        const count = system.lines.filter((_, n) => untranslated(system, n)).length;
        return count > 0 && note(`${system.label} leaves ${whole(count)} line(s) as in the source. Find "Not translated" in the sentences.`);
      }),
      make("div", { class: "cards" }, Object.entries(test.coverage ?? {}).map(coverage)),
    ]),
    report.models.map((model) => training(model, report.run)),
    report.tests.map((test) => [make("h2", {}, `Sentences${test.name && ` of ${test.name}`}`), sentences(test)]),
  ),
);
