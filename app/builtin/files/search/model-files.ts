/** The paths of a model's files, as laid out in a Hugging Face repository. */
export const MODEL_FILES = {
  // This is nearly all of a download, so fetching it first makes the progress accurate from the start.
  model: 'onnx/model_quantized.onnx',
  tokenizer: 'tokenizer.json',
  settings: 'tokenizer_config.json',
};
