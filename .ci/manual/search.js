// Stands in for Fuse, which Quarto asks for the whole query as one phrase. This finds the sections
// that hold every word of it, in any order, and takes hyphens and underscores for spaces.
window.Fuse = class {
  sections = [];

  static words(text) {
    const words = (text ?? "").toLowerCase().match(/[\p{L}\p{N}]+/gu) ?? [];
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
