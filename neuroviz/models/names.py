"""The names and titles of tasks, splits, models and metrics. Importing them does not load scikit-learn."""

TASKS = ("regression", "binary", "multiclass", "ordinal")
SPLITS = {
    "people": "Grouped k-fold, people held out",
    "person": "Leave one person out",
    "site": "Leave one site out",
    "video": "By video (people on both sides)",
}
MODELS = {
    "ensemble": "Average of SVM, LightGBM and extra trees",
    "logistic": "Logistic or ridge regression",
    "random-forest": "Random forest",
    "gradient-boosting": "Gradient boosting",
    "lightgbm": "LightGBM",
    "xgboost": "XGBoost",
    "svm": "SVM",
    "linear-svm": "Linear SVM",
    "mlp": "Small neural network (MLP)",
}
SEQUENCE_MODELS = {"lstm": "LSTM on keypoints", "cnn": "CNN on keypoints"}
ENCODINGS = {"centroids": "Centroids", "regional": "Regional dictionary", "global": "Global dictionary"}
METRICS = {
    "mae": "Mean absolute error",
    "mae_rounded": "Error of the nearest whole score",
    "pearson_r": "Pearson's r",
    "accuracy": "Accuracy",
    "balanced_accuracy": "Balanced accuracy",
    "within_one_accuracy": "Accuracy within one",
    "precision": "Precision",
    "recall": "Recall",
    "specificity": "Specificity",
    "f1": "F1",
    "auc": "AUC",
    "average_precision": "Average precision",
}
