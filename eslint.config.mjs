const browser = `atob Blob clearTimeout DecompressionStream document fetch Option Path2D requestAnimationFrame
  ResizeObserver Response setTimeout TextDecoder URL window`;
const rules = `eqeqeq no-const-assign no-dupe-keys no-eval no-implied-eval no-new-func no-redeclare
  no-shadow no-undef no-unreachable no-unused-vars no-var prefer-const`;
const each = (words, value) => Object.fromEntries(words.split(/\s+/).map((word) => [word, value]));

export default [
  {
    files: ["evacsim/**/*.js"],
    languageOptions: { globals: each(browser, "readonly") },
    rules: {
      ...each(rules, "error"),
      // Users' text must stay text.
      "no-restricted-properties": ["error", { property: "innerHTML" }, { property: "insertAdjacentHTML" }],
    },
  },
];
