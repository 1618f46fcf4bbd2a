// Puts a map that zooms in place of each picture that has one, and works its controls.

async function bringToLife(figure) {
  const { item, headers, bounds, metres, labelHeight } = JSON.parse(
    figure.querySelector("script").textContent,
  );
  const part = (name) => figure.querySelector(`.${name}`);
  figure.classList.add("live");
  const [view] = (await Bokeh.embed.embed_item(item, part("canvas"))).roots;
  const plot = view.model;
  const named = (name) => plot.renderers.filter((renderer) => renderer.name === name);
  const places = named("places")[0].data_source;
  const landmarks = named("landmarks")[0].data_source;
  const [x, y] = [plot.x_range, plot.y_range];
  const whole = [x.start, y.start, x.end, y.end];
  const aspect = (x.end - x.start) / (y.end - y.start);

  function show([left, bottom, right, top], times = 1) {
    const half = (times * Math.max(right - left, (top - bottom) * aspect, 150)) / 2;
    const [across, up] = [(left + right) / 2, (bottom + top) / 2];
    x.setv({ start: across - half, end: across + half });
    y.setv({ start: up - half / aspect, end: up + half / aspect });
  }

  function describeView() {
    const width = x.end - x.start;
    const km = Number(((width * metres) / 1000).toPrecision(2));
    part("scale").textContent = `The map is ${km < 1 ? `${1000 * km} m` : `${km} km`} across.`;
    const { name, clearance, shown } = landmarks.data;
    const fitting = name.map((text, at) => (clearance[at] > labelHeight * width ? text : ""));
    if (fitting.some((text, at) => text !== shown[at])) {
      landmarks.data = { ...landmarks.data, shown: fitting };
    }
  }

  function describePlace() {
    const [at] = places.selected.indices;
    if (at === undefined) return part("found").replaceChildren();
    const [id, name, ...figures] = headers.map((_, column) => places.data[`fact${column}`][at]);
    const title = document.createElement("strong");
    title.textContent = name === id ? id : `${name} (${id})`;
    const facts = figures.map((text, column) => ` ${headers[column + 2]}: ${text}.`);
    part("found").replaceChildren(title, ".", ...facts);
  }

  const { fact0: ids, fact1: names } = places.data;
  const entries = [
    ...ids.map((id, at) => ({
      words: names[at] === id ? [id] : [`${names[at]} (${id})`, names[at], id],
      box: bounds[at],
      selected: [at],
    })),
    ...landmarks.data.name.map((name, at) => {
      const [across, up] = [landmarks.data.x[at], landmarks.data.y[at]];
      const reach = Math.min(300, landmarks.data.clearance[at] / labelHeight / 7); // so it is named
      return { words: [name], box: [across - reach, up, across + reach, up], selected: [] };
    }),
  ];
  figure.querySelector("datalist").append(...entries.map(({ words }) => new Option(words[0])));

  function find(typed) {
    const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
    const wanted = plain(typed.trim());
    if (!wanted) return;
    const having = (fits) => entries.filter(({ words }) => words.map(plain).some(fits));
    const exact = having((word) => word === wanted);
    const matches = exact.length ? exact : having((word) => word.includes(wanted));
    places.selected.indices = matches.length === 1 ? matches[0].selected : [];
    if (matches.length === 1) {
      describePlace();
      return show(matches[0].box, 3);
    }
    part("found").textContent = matches.length
      ? `${matches.length} places match, such as ${matches[0].words[0]}. Choose one from the list.`
      : `No place has the name or id \u201c${typed.trim()}\u201d.`;
  }

  const current = () => [x.start, y.start, x.end, y.end];
  part("closer").onclick = () => show(current(), 0.5);
  part("further").onclick = () => show(current(), 2);
  part("whole").onclick = () => show(whole);
  part("search").onchange = ({ target }) => find(target.value);
  part("streets").checked = false; // a browser may restore it on reloading
  part("streets").onchange = ({ target: { checked } }) => {
    named("streets")[0].visible = checked;
    part("credit").hidden = !checked;
    for (const { glyph } of named("land")) glyph.fill_alpha = checked ? 0.45 : 1;
  };
  x.change.connect(describeView);
  places.selected.change.connect(describePlace);
  describeView();
  figure.plot = plot;
}

for (const figure of document.querySelectorAll("figure.map")) {
  bringToLife(figure).catch((error) => {
    figure.classList.remove("live"); // the picture is still there
    console.error(error);
  });
}
