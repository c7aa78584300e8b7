"""What all estimators share: the scikit-learn contract, validation, labels and stored state."""
