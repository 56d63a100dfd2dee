"""Fill a prompt with passages that answer a question, without repeats and within a budget of tokens."""

import numpy as np
from sklearn.feature_extraction.text import TfidfVectorizer

import submax as sm

BUDGET = 40
question = "Why does the bicycle chain skip, and how do I fix the chain?"
passages = [
    "A worn chain will skip under load because it no longer fits the teeth.",
    "A worn chain will skip under load because it no longer fits the cogs.",
    "Under load a worn chain will skip, because it no longer fits.",
    "To fix a stiff chain link, flex it sideways and oil it.",
    "A slack gear cable also makes a bicycle skip; tighten the barrel adjuster.",
    "Pump road tyres once a week.",
    "Replace brake pads when their grooves have gone.",
    "A saddle at hip height spares the knees on long rides.",
]
tokens = [len(passage.split()) for passage in passages]  # Use your model's tokenizer here,
encoder = TfidfVectorizer(stop_words="english").fit(passages)  # and its embeddings here.
vectors = encoder.transform(passages)

relevance = sm.similarity(vectors, to=encoder.transform([question]))[:, 0]
overlap = sm.similarity(vectors)
np.fill_diagonal(overlap, 0)  # A passage does not repeat itself.
objective = sm.Modular(relevance) + 0.2 * sm.Redundancy(overlap)
result = sm.maximize(objective, sm.Knapsack(tokens, BUDGET))

print(result)
for item in result.selected:
    print(f"{tokens[item]:3} tokens: {passages[item]}")
