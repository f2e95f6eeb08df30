// Stands in for Fuse, which Quarto asks for the whole query as one phrase. This finds the sections
// that hold every word of it, in any order, and takes hyphens and underscores for spaces.
globalThis.Fuse = class {
  sections = [];

  // Spellings that mean the same, in a query and in a page alike.
  static spellings = [
    [/\bftfs?\b/g, "flame transfer function"],
    [/\bfdfs?\b/g, "flame describing function"],
    [/\bqdeim\b/g, "qdeim deim"],
    [/\bthermo-acoustic/g, "thermoacoustic"],
    [/iz(?=e|ation|ing)/g, "is"],
  ];

  // Guides and the reference come before the chapters, and those before the code of studies.
  static weight(href) {
    if (href.startsWith("guides/")) return 1.3;
    if (/^(experiments\/|tools\/studies)/.test(href)) return 0.3;
    return href.startsWith("tools/") ? 0.6 : 1;
  }

  static words(text) {
    let plain = (text ?? "").toLowerCase();
    for (const [other, ours] of Fuse.spellings) plain = plain.replace(other, ours);
    const words = plain.match(/[\p{L}\p{N}]+/gu) ?? [];
    return words.map((word) => " " + word.replace(/(?<=..[^s])s$/, ""));
  }

  add(item) {
    const fields = [item.title, item.section, item.text];
    this.sections.push({ item, fields: fields.map((text) => Fuse.words(text).join("") + " ") });
  }

  search(query, { limit }) {
    const words = Fuse.words(query);
    const pairs = words.slice(1).map((word, i) => words[i] + word);
    const found = [];
    for (const { item, fields } of words.length ? this.sections : []) {
      if (!words.every((word) => fields.some((field) => field.includes(word)))) continue;
      const [title, section, text] = fields;
      let score = 0;
      for (const term of [...words, ...pairs, ...words.map((word) => word + " ")]) {
        const count = text.split(term).length - 1;
        score += 3 * title.includes(term) + 3 * section.includes(term) + (2 * count) / (count + 1);
      }
      score *= Fuse.weight(item.href);
      found.push({ score, item: { ...item, text: Fuse.excerpt(item.text, words) } });
    }
    return found.sort((a, b) => b.score - a.score).slice(0, limit);
  }

  // The text from the line that holds most of the words.
  static excerpt(text, words) {
    const lines = text.split(/\n|(?<=\.) /);
    const counts = lines.map((line) => {
      const own = Fuse.words(line).join("");
      return words.filter((word) => own.includes(word)).length;
    });
    const rest = lines.slice(counts.indexOf(Math.max(...counts))).join(" ");
    return rest.length > 240 ? rest.slice(0, 240).replace(/\s\S*$/, " …") : rest;
  }
};
