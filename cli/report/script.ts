/** The page's only script, which searches the table. All else works without it. */
export const SCRIPT = `
const input = document.querySelector("#recent input");
if (input) {
  const status = document.querySelector("#recent [role=status]");
  const scope = status.textContent;
  const rows = [...document.querySelectorAll("#recent tbody tr")].map((row) => [row, row.textContent.toLowerCase()]);
  input.hidden = false;
  input.addEventListener("input", () => {
    const words = input.value.toLowerCase().split(" ").filter(Boolean);
    let shown = 0;
    for (const [row, text] of rows) {
      row.hidden = !words.every((word) => text.includes(word));
      if (!row.hidden) shown++;
    }
    status.textContent = words.length > 0 ? shown.toLocaleString("en") + " found among " + scope : scope;
  });
}
`;
