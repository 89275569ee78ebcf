import numpy as np
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.linear_model import LogisticRegression

from trackhmm.model.classifier import Classifier


def test_the_arrays_predict_as_scikit_learn_does():
    random = np.random.default_rng(0)
    features, weights = random.normal(size=(400, 5)).astype(np.float32), random.uniform(0.5, 2, 300)
    classes = (features[:300, :3] + random.normal(size=(300, 3))).argmax(axis=1)
    forest = ExtraTreesClassifier(40, min_samples_leaf=2, random_state=0)
    trees = forest.fit(features[:300], classes, weights).predict_proba(features)
    # An intercept with half the slopes' precision is a slope on a constant of √2.
    design = np.c_[features, np.full(400, np.sqrt(2))]
    peer = LogisticRegression(C=0.5, fit_intercept=False, tol=1e-8).fit(
        design[:300], classes, weights
    )
    found = Classifier.trained(features[:300], classes, 3, weights).probabilities(features)
    np.testing.assert_allclose(found, (trees + peer.predict_proba(design)) / 2, atol=1e-4)
